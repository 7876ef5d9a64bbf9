# Decodes what raw-archive.yaml wrote, into the records that the input would have given.
input:
  file:
    paths: ["${ARCHIVE_DIR:archive}/*.jsonl"]
    scanner:
      lines:
        max_buffer_size: 67108864
  processors:
    - mutation: meta = this.metadata
    - bmp:
        source: frame

output:
  stdout: {}

http:
  enabled: false
