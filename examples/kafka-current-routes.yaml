# Keeps the routes that exist now in a compacted topic, keyed by route_id.
# docs/store/kafka.md says how to create the topic, and what a consumer must do on a table_reset.
http: {enabled: false}

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    routing_table:
      enabled: true
      file: ${BMP_TABLE_FILE:current-routes.table}
    filter:
      types: [route, table_reset]
      changes: [added, changed, removed]

pipeline:
  processors:
    # A table_reset gets a key for its router, so that compaction keeps the latest of each.
    - mapping: |
        meta key = if @bmp_type == "table_reset" {
          "table_reset %s %s".format(this.router.address.or(""), this.router.name.or(""))
        } else {
          @bmp_route_id
        }

output:
  kafka_franz:
    seed_brokers: ["${KAFKA_BROKERS:127.0.0.1:9092}"]
    topic: ${KAFKA_TOPIC:bmp-current}
    allow_auto_topic_creation: false # A topic that the brokers create is not compacted.
    key: ${! @key }
    tombstone: ${! @bmp_change == "removed" }
    compression: zstd
