# Calls a webhook when our prefix, or a part of it, is announced with an origin
# that is not ours. The filter leaves Bloblang very little to look at.
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    filter:
      actions: [announce]
      prefixes: [203.0.113.0/24]
  processors:
    # An empty path is a route of our own. One that ends in a set has no origin, and alerts.
    - mapping: |
        root = if this.as_path == null || this.origin_asn == 64501 { deleted() } else {
          {"text": "%s announced by AS%v, seen from %s".format(this.prefix, this.origin_asn | "?", this.peer.address), "route": this}
        }

output:
  http_client:
    url: ${WEBHOOK_URL:http://127.0.0.1:8080/alerts}
    verb: POST
    headers:
      Content-Type: application/json
    max_in_flight: 1

http:
  enabled: false
