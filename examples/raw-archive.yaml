# Keeps every frame as it came, with what it takes to decode it later: one JSON
# line each, in a file for each day. raw-decode.yaml reads them.
#
# No router sends a snapshot, so frames give the routes of a moment only together with all earlier
# frames of their session. To be able to delete old frames, keep them in a journal, which has
# checkpoints, or turn them into an archive with snapshots first:
#
#   connect-bmp run --from archive examples/hourly-files.yaml
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    collector: "${BMP_COLLECTOR:}" # a name of its own, if another collector stores the same routers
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
