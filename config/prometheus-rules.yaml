# Alerting rules for connect-bmp. Name this file under rule_files in Prometheus' config.
# docs/operate/monitoring.md explains them, and prometheus-rules.test.yaml tests them.
#
# Benthos labels each series with its component: label, path and, in streams mode, stream. The rules
# drop those, and keep the labels of your targets.
groups:
  # These are one group, because each rule needs the latest result of those before it.
  - name: connect-bmp
    rules:
      # A bmp_journal input repeats the collector's metrics of routers and peers, and may be late with them.
      # So the rules leave those out. Each reader has this counter from its start, and only under its own name.
      - record: bmp:journal_readers
        expr: group without (kind) (bmp_journal_losses_total{reader!="collector"})

      - record: bmp:routers_connected
        expr: max without (stream, label, path) (bmp_connections > 0 unless on (job, instance, stream, path) bmp:journal_readers)

      # An address that has never had a peer may be a health check or a port scan.
      - record: bmp:routers_with_peers
        expr: max without (stream, label, path) (bmp_peers_up > 0 unless on (job, instance, stream, path) bmp:journal_readers)

      - record: bmp:peers_in_state
        expr: max without (stream, label, path) (bmp_peer_state > 0 unless on (job, instance, stream, path) bmp:journal_readers)

      # This keeps its first value for as long as the peer is down, which costs less than a search of the last day.
      - record: bmp:peers_down_since
        expr: |
          (bmp:peers_down_since and bmp:peers_in_state{state="down"}) or timestamp(bmp:peers_in_state{state="down"})

      # A target is a collector if it has had our metrics. The alert's own series remembers that for as long as it is down.
      - alert: BMPCollectorDown
        expr: |
          up == 0 and on (job, instance) (
            last_over_time({__name__=~"bmp_connections|bmp_journal_bytes"}[1h]) or ALERTS{alertname="BMPCollectorDown"}
          )
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape the BMP collector {{ $labels.instance }}.

      # A collector that restarts has no series for a router that stays away, so this cannot test for zero.
      - alert: BMPRouterGone
        expr: |
          (max_over_time(bmp:routers_with_peers{router!="other"}[1d]) unless bmp:routers_connected)
          and on (job, instance) up == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Router {{ $labels.router }} has no BMP session.

      # It ends after a day, because FRR does not say that a peer which is down has been removed from its config.
      # The peers of a router that is gone are in no state. The second line covers a journal's backlog, in which they still are.
      - alert: BMPPeerDown
        expr: |
          max without (state) (time() - bmp:peers_down_since < 86400)
          and on (job, instance, router) (bmp:routers_connected or bmp:peers_in_state{router="other"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer }} of router {{ $labels.router }} is down.

      # Most routers say nothing in a new session of the peers that are down.
      - alert: BMPPeersMissing
        expr: |
          count without (peer, distinguisher, peer_bgp_id) (
            max without (state, router_name) (max_over_time(bmp:peers_in_state{state!="unmonitored", router!="other"}[1h]))
            unless ignoring (state, router_name) bmp:peers_in_state
            unless ignoring (state, router_name) max_over_time(bmp:peers_in_state{state="unmonitored"}[1h])
          )
          and on (job, instance, router) bmp:routers_connected
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Router {{ $labels.router }} is connected, but no longer reports {{ $value }} of its peers.

      # A view that is refilling, stale or gone is not synced. What a router sends out shrinks for all its peers at once.
      - alert: BMPTableShrank
        expr: |
          min without (stream, label, path, rib) (
            bmp_table_routes{rib!~"adj_rib_out.*", router!="other"} / (max_over_time(bmp_table_routes[1h]) >= 100) < 0.5
            and ignoring (state) bmp_table_state{state="synced"} > 0
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Peer {{ $labels.peer }} of router {{ $labels.router }} has {{ $value | humanizePercentage }} of the routes that it had.

      # The collector gives the lag of every reader, also of one that is not running.
      - alert: BMPJournalLag
        expr: max without (stream, label, path) (bmp_journal_lag_seconds > 900 unless on (job, instance, stream, path) bmp:journal_readers)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The journal's reader {{ $labels.reader }} is {{ $value | humanizeDuration }} behind.

      # A cache is asked each hour by default, and its data expires after two.
      - alert: BMPRPKIDataStale
        expr: max without (stream, label, path) (bmp_rpki_age_seconds > 5400 and bmp_rpki_roas > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The RPKI data is {{ $value | humanizeDuration }} old.

      - alert: BMPRPKIDataMissing
        expr: max without (stream, label, path) (bmp_rpki_roas == 0)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: There is no RPKI data, so routes have no verdict.

      - alert: BMPAlertsWaiting
        expr: max without (stream, label, path) (bmp_alerts_queue_age_seconds > 300 and bmp_alerts_queued > 0)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts about routes have waited {{ $value | humanizeDuration }} for their receiver.

      - alert: BMPAlertsFileFailing
        expr: max without (stream, label, path) (bmp_alerts_file_failing > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.field }} of bmp_alerts cannot be used. Its log says why.

      # The rest are about counters. increase() misses what a series has counted before its first scrape, so the
      # second half of each rule takes a series that is new and above zero.
      - alert: BMPDataLost
        expr: |
          max without (stream, label, path) (
            (increase(bmp_losses_total[15m]) > 0 or (bmp_losses_total > 0 unless last_over_time(bmp_losses_total[1d] offset 15m)))
            unless on (job, instance, stream, path) last_over_time(bmp:journal_readers[15m])
          )
        labels: {severity: warning}
        annotations:
          summary: Data from router {{ $labels.router }} was lost ({{ $labels.kind }}).

      - alert: BMPMessagesUndecodable
        expr: |
          max without (stream, label, path) (
            (increase(bmp_errors_total[15m]) > 0 or (bmp_errors_total > 0 unless last_over_time(bmp_errors_total[1d] offset 15m)))
            unless on (job, instance, stream, path) last_over_time(bmp:journal_readers[15m])
          )
        labels: {severity: warning}
        annotations:
          summary: Messages from router {{ $labels.router }} could not be decoded.

      - alert: BMPJournalDataLost
        expr: |
          max without (stream, label, path) (
            increase(bmp_journal_losses_total[15m]) > 0
            or (bmp_journal_losses_total > 0 unless last_over_time(bmp_journal_losses_total[1d] offset 15m))
          )
        labels: {severity: critical}
        annotations:
          summary: The journal's reader {{ $labels.reader }} has found entries {{ $labels.kind }}.

      - alert: BMPTableFull
        expr: |
          max without (stream, label, path) (
            increase(bmp_table_refused_routes_total[15m]) > 0
            or (bmp_table_refused_routes_total > 0 unless last_over_time(bmp_table_refused_routes_total[1d] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: The routing table has reached max_bytes, and lacks routes.

      - alert: BMPAlertsDropped
        expr: |
          max without (stream, label, path) (
            increase(bmp_alerts_dropped_total[15m]) > 0
            or (bmp_alerts_dropped_total > 0 unless last_over_time(bmp_alerts_dropped_total[1d] offset 15m))
          )
        labels: {severity: critical}
        annotations:
          summary: Alerts about routes were dropped ({{ $labels.reason }}).
