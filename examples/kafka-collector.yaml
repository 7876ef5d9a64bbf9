# Writes each router's frames to Kafka undecoded, for kafka-decoder.yaml to read.
# See docs/store/kafka.md.
http: {enabled: false}

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    format: raw

output:
  kafka_franz:
    seed_brokers: ["${KAFKA_BROKERS:127.0.0.1:9092}"]
    topic: ${KAFKA_TOPIC:bmp}
    key: ${! @bmp_router } # One partition for a router keeps its order.
    metadata:
      include_prefixes: [bmp_] # The decoder needs all of these.
    compression: zstd
    max_message_bytes: 2MiB # Give the topic max.message.bytes=2097152.
