# Keeps every frame as it came, with what it takes to decode it later: one JSON
# line each, in a file for each day. raw-decode.yaml reads them.
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    format: raw
  processors:
    - mapping: |
        root.frame = content().encode("base64")
        root.metadata = metadata()

output:
  file:
    path: ${ARCHIVE_DIR:archive}/${! @bmp_received_date }.jsonl

http:
  enabled: false
