# Calls a webhook once when one of our prefixes gets a foreign origin or an unexpected more-specific
# or upstream, is RPKI-invalid, or vanishes, and once when that clears. See docs/ask/alerts.md.
input:
  bmp_journal:
    directory: ${BMP_JOURNAL:journal}
    name: alerts
    start_from: newest # so that the first start raises no alerts of the past
    # The table holds only our own space, and follows changes of the file.
    routing_table:
      enabled: true
      keep:
        prefixes: ['@${PREFIXES_FILE:examples/our-prefixes.txt}']
      watch_keep: true
      # Routers do not send their routes again when only a reader restarts, so this makes up for a state file that is lost.
      snapshot_interval: ${BMP_SNAPSHOT_INTERVAL:10s}
    # This passes the table's routes, and what shows when a router has sent them all.
    filter:
      any_of:
        - changes: [added, changed, unchanged, removed]
        - types: [initiation, peer_up, peer_down, end_of_rib, session_end]
    rpki:
      file: '${RPKI_FILE:}'

output:
  bmp_alerts:
    file: '${PREFIXES_FILE:examples/our-prefixes.txt}'
    state_file: ${BMP_JOURNAL:journal}/alerts/state # open and undelivered alerts outlive a restart
    output:
      http_client:
        url: ${WEBHOOK_URL:http://127.0.0.1:8080/alerts}
        verb: POST
        headers:
          Content-Type: application/json
        # A call that times out is made again, though it may have arrived.
        timeout: 30s
