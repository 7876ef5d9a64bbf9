# Writes one compressed file of JSON lines for each hour of arrival, in UTC, such as
# records/2026-01-01/09.jsonl.gz. Each batch is appended as a gzip member of its own,
# so zcat reads a file whole at any time, also after a restart. Two collectors need
# a folder each.
input:
  bmp:
    # To listen beyond loopback, also say who may connect:
    #   allow: [192.0.2.0/24]
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    bind_timeout: ${BMP_BIND_TIMEOUT:10s}
    collector: "${BMP_COLLECTOR:}" # a name of its own, if another collector stores the same routers
    payload: lines # many records in one message
    # With snapshots, old files can be deleted. Drop no record, or the commands take it for lost.
    routing_table:
      enabled: true
      snapshot_interval: ${BMP_SNAPSHOT_INTERVAL:6h}
      file: "${BMP_TABLE_FILE:}"

output:
  broker:
    batching:
      byte_size: 400000
      period: 1s
      check: '@bmp_type == "session_end"' # so that a stop need not wait for the period
      processors:
        - group_by_value:
            value: ${! @bmp_received_date }${! @bmp_received_hour }
        - insert_part: {content: ""} # so that the last line ends too
        - archive: {format: lines}
        - compress: {algorithm: gzip}
    outputs:
      - file:
          path: ${OUT_DIR:records}/${! @bmp_received_date }/${! @bmp_received_hour }.jsonl.gz
          codec: append

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
