# Archives every record in S3 as compressed JSON lines, by date and hour of arrival, with a
# snapshot of the routing table at intervals. The records have the name of the journal's collector.
# Credentials and region come from the AWS SDK's usual sources. See docs/store/s3.md.
input:
  bmp_journal:
    directory: ${BMP_JOURNAL:journal}
    name: archive
    payload: lines # many records in one message
    ordered: false # received_at, seq and part give the order
    max_pending_bytes: 36MB
    # With snapshots, old objects can be deleted. Drop no record, or the commands take it for lost.
    routing_table:
      enabled: true
      snapshot_interval: ${ARCHIVE_SNAPSHOT_INTERVAL:6h}

output:
  aws_s3:
    bucket: ${S3_BUCKET}
    endpoint: "${S3_ENDPOINT:}"
    force_path_style_urls: ${S3_PATH_STYLE:false}
    path: ${S3_PREFIX:bmp}/date=${! @bmp_received_date }/hour=${! @bmp_received_hour }/${! timestamp_unix() }-${! uuid_v4() }.jsonl.zst
    content_type: application/zstd
    metadata:
      exclude_prefixes: [bmp_] # it describes only the first record
    timeout: 1m
    # A stop does not wait for the period. A batch that it drops is still in the journal, and comes at the next start.
    batching:
      byte_size: 12000000 # well under the input's max_pending_bytes
      period: ${S3_PERIOD:20s}
      check: '@bmp_type == "session_end"' # so that little is left when the collector stops
      processors:
        - group_by_value:
            value: ${! @bmp_received_date }${! @bmp_received_hour }
        - insert_part: {content: ""} # so that the last line ends too
        - archive: {format: lines}
        - compress: {algorithm: zstd, level: 3}
