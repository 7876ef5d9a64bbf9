# Opens and resolves PagerDuty alerts about our own prefixes, through the Events API v2. See docs/ask/alerts.md.
#
#   PAGERDUTY_ROUTING_KEY=... connect-bmp run examples/alerts-pagerduty.yaml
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
    state_file: '${ALERTS_STATE_FILE:alerts-pagerduty.state}'
    # A fault that is over within this time wakes nobody.
    hold_down: ${ALERTS_HOLD_DOWN:0s}
    output:
      # An alert for which the mapping fails is not sent, and waits.
      reject_errored:
        http_client:
          url: ${PAGERDUTY_URL:https://events.pagerduty.com/v2/enqueue}
          verb: POST
          headers:
            Content-Type: application/json
          # A call that times out is made again, though it may have arrived.
          timeout: 30s
      processors:
        - mapping: |
            # PagerDuty would refuse each alert for good.
            let key = env("PAGERDUTY_ROUTING_KEY").or("").trim()
            root.routing_key = if $key.length() == 32 { $key } else {
              throw("PAGERDUTY_ROUTING_KEY must be an integration key of 32 characters")
            }
            root.dedup_key = this.id
            root.event_action = if this.status == "firing" { "trigger" } else { "resolve" }
            root.payload = if this.status == "firing" {{
              "summary": this.text.slice(0, 1000),
              "source": this.prefix,
              "severity": "critical",
              "timestamp": this.time,
              "class": this.kind,
              "custom_details": this
            }}

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
