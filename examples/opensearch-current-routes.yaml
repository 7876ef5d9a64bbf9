# Keeps one document for each route that exists now, in the index bmp-current.
# Install config/index-template.json first, to search it by address: see docs/store/search.md.
http: {enabled: false}

input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    payload: structured
    routing_table:
      enabled: true
      file: ${BMP_TABLE_FILE:current-routes.table}
    filter:
      types: [route, table_reset]
      changes: [added, changed, removed]

pipeline:
  processors:
    - mutation: |
        meta action = match {
          @bmp_type == "table_reset" => "delete_by_query"
          @bmp_change == "removed" => "delete"
          _ => "index"
        }
        if @bmp_type == "table_reset" {
          # A router is its address and its name. One without a name must match no other.
          let same_router = ["router.address", "router.name"].map_each(key -> if this.exists(key) {
            {"term": {key: this.get(key)}}
          } else {
            {"bool": {"must_not": {"exists": {"field": key}}}}
          })
          root = {"query": {"bool": {"filter": $same_router}}}
        }

output:
  fallback:
    - opensearch:
        urls: ["${OPENSEARCH_URL:http://127.0.0.1:9200}"]
        index: ${BMP_INDEX:bmp}-current
        action: ${! @action }
        id: ${! @bmp_route_id.or("") }
    # Only a document that is itself at fault comes here. Any other error holds the stream back.
    - file:
        path: ${BMP_REFUSED:refused.jsonl}
      processors:
        - mapping: 'root = {"reason": @fallback_error, "record": this}'
