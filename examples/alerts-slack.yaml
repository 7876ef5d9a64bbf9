# Posts alerts about our own prefixes to a Slack channel. See docs/ask/alerts.md.
#
#   SLACK_WEBHOOK_URL=https://hooks.slack.com/services/... connect-bmp run examples/alerts-slack.yaml
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    # The table holds only our own space, and follows changes of the file.
    routing_table:
      enabled: true
      keep:
        prefixes: ['@${PREFIXES_FILE:examples/our-prefixes.txt}']
      watch_keep: true
    # This passes the table's routes, and what shows when a router has sent them all.
    filter:
      any_of:
        - changes: [added, changed, unchanged, removed]
        - types: [initiation, peer_up, peer_down, end_of_rib, session_end]
    # A validator's export, such as examples/rpki.json. The other alerts work without one.
    rpki:
      file: '${RPKI_FILE:}'

output:
  bmp_alerts:
    file: '${PREFIXES_FILE:examples/our-prefixes.txt}'
    state_file: '${ALERTS_STATE_FILE:alerts-slack.state}'
    output:
      http_client:
        url: '${SLACK_WEBHOOK_URL:}'
        verb: POST
        headers:
          Content-Type: application/json
        # A call that times out is made again, though it may have arrived.
        timeout: 30s
        rate_limit: slack
      processors:
        - mapping: |
            let mark = if this.status == "firing" { ":red_circle: " } else { ":white_check_mark: " }
            # A router chooses its own name, so that must not count as markup.
            let text = this.text.replace_all("&", "&amp;").replace_all("<", "&lt;").replace_all(">", "&gt;")
            # IPv6 addresses are marked as code, since :100: is the name of an emoji.
            root.text = $mark + $text.re_replace_all("[0-9a-f]*:[0-9a-f:]*:[0-9a-f:/]*", "`$0`")

# Slack takes one message a second.
rate_limit_resources:
  - label: slack
    local:
      count: 1
      interval: 1s

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
