# Calls a webhook once when one of our prefixes gets a foreign origin or an unexpected more-specific
# or upstream, is RPKI-invalid, or vanishes, and once when that clears. See docs/ask/alerts.md.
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
    # With a file here, open and undelivered alerts outlive a restart.
    state_file: '${ALERTS_STATE_FILE:}'
    output:
      http_client:
        url: ${WEBHOOK_URL:http://127.0.0.1:8080/alerts}
        verb: POST
        headers:
          Content-Type: application/json
        # A call that times out is made again, though it may have arrived.
        timeout: 30s

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
