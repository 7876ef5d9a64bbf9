# Calls a webhook once when one of our prefixes gets a foreign origin or an unexpected
# more-specific, is RPKI-invalid, or vanishes, and once when that clears. See docs/ask/alerts.md.
input:
  bmp_journal:
    directory: ${BMP_JOURNAL:journal}
    name: alerts
    start_from: newest # so that the first start raises no alerts of the past
    # The table holds only our own space, and the filter drops all else.
    routing_table:
      enabled: true
      keep:
        prefixes: ['@${PREFIXES_FILE:examples/our-prefixes.txt}']
      # bmp_alerts starts out knowing no routes, and routers do not send them again when only a reader restarts.
      snapshot_interval: ${BMP_SNAPSHOT_INTERVAL:10s}
    filter:
      prefixes: ['@${PREFIXES_FILE:examples/our-prefixes.txt}']
    rpki:
      file: '${RPKI_FILE:}'

output:
  bmp_alerts:
    file: '${PREFIXES_FILE:examples/our-prefixes.txt}'
    output:
      http_client:
        url: ${WEBHOOK_URL:http://127.0.0.1:8080/alerts}
        verb: POST
        headers:
          Content-Type: application/json
        # A call that times out is made again, though it may have arrived.
        timeout: 30s
        # bmp_alerts tries again itself, for as long as it takes.
        retries: 0
