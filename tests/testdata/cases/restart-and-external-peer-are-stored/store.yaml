http: {enabled: false}
input:
  bmp:
    address: 127.0.0.1:0
    routing_table: {enabled: true}
output:
  broker:
    outputs:
      - file: {path: '${DIR}/records.jsonl', codec: lines}
      - broker:
          outputs: [{file: {path: '${DIR}/records.parquet', codec: all-bytes}}]
          batching: {count: 1000, period: 1h, processors: [{parquet_encode: {}}]}
