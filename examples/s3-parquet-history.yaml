# This is s3-parquet.yaml for a long history. Its files leave out the columns that they have no use
# for, each change has the earlier attributes, and the table is saved, so a restart adds no route anew.
# table-at.sql rebuilds the table of any moment. See docs/store/s3.md.
#
#   S3_BUCKET=routes connect-bmp run examples/s3-parquet-history.yaml
http:
  enabled: false

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    collector: "${BMP_COLLECTOR:}" # a name of its own, if another collector stores the same routers
    payload: lines # many records in one message
    ordered: false # received_at, seq and part give the order
    max_pending_bytes: 36MB
    # With snapshots, old objects can be deleted. Drop no record, or the commands take it for lost.
    routing_table:
      enabled: true
      snapshot_interval: ${BMP_SNAPSHOT_INTERVAL:6h}
      file: ${BMP_TABLE_FILE:history.table}
      previous: true

output:
  aws_s3:
    bucket: ${S3_BUCKET}
    endpoint: "${S3_ENDPOINT:}"
    force_path_style_urls: ${S3_PATH_STYLE:false}
    path: ${S3_PREFIX:bmp}/date=${! @bmp_received_date }/hour=${! @bmp_received_hour }/${! timestamp_unix() }-${! uuid_v4() }.parquet
    content_type: application/vnd.apache.parquet
    metadata:
      exclude_prefixes: [bmp_] # it describes only the first record
    timeout: 1m
    batching:
      byte_size: 12000000 # well under the input's max_pending_bytes
      period: ${S3_PERIOD:20s}
      check: '@bmp_type == "session_end"' # so that a stop need not wait for the period
      processors:
        - group_by_value:
            value: ${! @bmp_received_date }${! @bmp_received_hour }
        - parquet_encode: {omit_unused_columns: true} # so give DuckDB union_by_name = true

shutdown_timeout: ${SHUTDOWN_TIMEOUT:90s} # more than period and timeout together
