# Stores every record in a data stream. Install config/data-stream-template.json
# first: see docs/store/search.md.
http: {enabled: false}

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    payload: structured
  processors:
    # A data stream requires this key.
    - mutation: 'root."@timestamp" = this.received_at'

output:
  fallback:
    - opensearch:
        urls: ["${OPENSEARCH_URL:http://127.0.0.1:9200}"]
        index: ${BMP_INDEX:bmp}-stream
        action: create # A data stream takes no other action.
        id: ${! this.session }-${! this.seq }-${! this.part } # A repeat is skipped.
    # Only a document that is itself at fault comes here. Any other error holds the stream back.
    - file:
        path: ${BMP_REFUSED:refused.jsonl}
      processors:
        - mapping: 'root = {"reason": @fallback_error, "record": this}'
