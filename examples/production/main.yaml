# A collector that writes a journal, and two readers of it: an archive in S3 and alerts. No router
# waits for a reader, and no reader for another. A stream is started again when its file is saved.
#
#   S3_BUCKET=routes connect-bmp streams --watcher --no-api -o examples/production/main.yaml examples/production/streams
#
# For a process of its own, name one stream's file in place of the folder, and give it its own BMP_HTTP_ADDRESS.
# Without --no-api, whoever can reach that address can add streams.

# /ready, and /metrics for Prometheus.
http:
  enabled: ${BMP_HTTP_ENABLED:true}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
