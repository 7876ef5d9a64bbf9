# Decodes what kafka-collector.yaml wrote. Run as many as the topic has partitions.
# See docs/store/kafka.md.
http: {enabled: false}

input:
  kafka_franz:
    seed_brokers: ["${KAFKA_BROKERS:127.0.0.1:9092}"]
    topics: ["${KAFKA_TOPIC:bmp}"]
    consumer_group: ${KAFKA_GROUP:bmp-decoders}

pipeline:
  processors:
    - bmp: {}

output:
  stdout: {}
