# Stores every record in a daily index. Install config/index-template.json first:
# see docs/store/search.md.
http: {enabled: false}

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    payload: structured

output:
  fallback:
    - opensearch:
        urls: ["${OPENSEARCH_URL:http://127.0.0.1:9200}"]
        index: ${BMP_INDEX:bmp}-${! @bmp_received_date }
        action: index
        id: ${! this.session }-${! this.seq }-${! this.part } # A repeat replaces itself.
    # Only a document that is itself at fault comes here. Any other error holds the stream back.
    - file:
        path: ${BMP_REFUSED:refused.jsonl}
      processors:
        - mapping: 'root = {"reason": @fallback_error, "record": this}'
