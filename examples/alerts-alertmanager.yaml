# Sends alerts about our own prefixes to Prometheus' Alertmanager. See docs/ask/alerts.md.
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
    state_file: '${ALERTS_STATE_FILE:alerts-alertmanager.state}'
    # Alertmanager forgets its alerts when it restarts, and resolves one that is not repeated.
    repeat_interval: ${ALERTS_REPEAT_INTERVAL:1m}
    output:
      http_client:
        url: ${ALERTMANAGER_URL:http://127.0.0.1:9093}/api/v2/alerts
        verb: POST
        headers:
          Content-Type: application/json
        # A call that times out is made again, though it may have arrived.
        timeout: 30s
      processors:
        - mapping: |
            # An open alert lasts an hour without a repeat, so that a restart of the collector does not resolve it.
            # A cleared one ends a minute ago, since Alertmanager ignores an earlier end that is still ahead of its own clock.
            let end = (timestamp_unix() + if this.status == "firing" { 3600 } else { -60 }).ts_format(tz: "UTC")
            root = [{
              # The labels identify an alert, so they must be the same in all its messages.
              "labels": {"alertname": "BGPPrefixAlert", "id": this.id, "kind": this.kind, "prefix": this.prefix, "severity": "critical"},
              "annotations": {"summary": this.text},
              "startsAt": if this.status == "firing" { this.time } else { $end },
              "endsAt": $end
            }]

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
