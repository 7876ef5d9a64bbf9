# Run with: promtool test rules prometheus-rules.test.yaml
#
# Series have a sample each minute. Most checks list all that fires, so they also show what stays quiet.
rule_files: [prometheus-rules.yaml]

tests:
  - name: A router that goes gives one alert, and none for its peers or its table
    interval: 1m
    input_series:
      - {series: 'up{instance="c"}', values: 1x40}
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1x9 0x30}
      - {series: 'bmp_peers_up{instance="c", router="r"}', values: 1x9 0x30}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="a", state="up"}', values: 1x9 0x30}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="b", state="down"}', values: 0x7 1x32} # The pipeline is behind.
      - {series: 'bmp_table_routes{instance="c", router="r", peer="a", rib="adj_rib_in_pre"}', values: 1000x9 0x30}
      - {series: 'bmp_table_state{instance="c", router="r", peer="a", rib="adj_rib_in_pre", state="synced"}', values: 1x9 0x30}
      - {series: 'bmp_connections{instance="c", router="a port scan"}', values: 1 0x39}
      - {series: 'bmp_peers_up{instance="c", router="a port scan"}', values: 0x40}
      - {series: 'bmp_connections{instance="c", router="reconnects"}', values: 1x9 0 0 1x28}
      - {series: 'bmp_peers_up{instance="c", router="reconnects"}', values: 1x9 0 0 1x28}
      - {series: 'bmp_peers_up{instance="c", router="other"}', values: 1x9 0x30}
    promql_expr_test:
      - {expr: &firing 'count without (alertstate, severity) (ALERTS{alertstate="firing"})', eval_time: 14m}
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="BMPRouterGone", instance="c", router="r"}', value: 1}]}

  - name: A router that has been gone for a day is forgotten, and so is a peer that has been down
    interval: 5m
    input_series:
      - {series: 'up{instance="c"}', values: 1x300}
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1 0x299}
      - {series: 'bmp_peers_up{instance="c", router="r"}', values: 1 0x299}
      - {series: 'bmp_connections{instance="c", router="s"}', values: 1x300}
      - {series: 'bmp_peer_state{instance="c", router="s", peer="a", state="down"}', values: 1x291 0 1x7}
    promql_expr_test:
      - expr: *firing
        eval_time: 23h
        exp_samples:
          - {labels: '{alertname="BMPRouterGone", instance="c", router="r"}', value: 1}
          - &down {labels: '{alertname="BMPPeerDown", instance="c", router="s", peer="a"}', value: 1}
      - {expr: *firing, eval_time: 24h10m}
      - {expr: *firing, eval_time: 24h40m, exp_samples: [*down]} # It has been up in between.

  - name: After a restart, only what stays away gives an alert
    interval: 1m
    input_series:
      - {series: 'up{instance="c"}', values: 1x19 0 0 1x30}
      - {series: 'bmp_connections{instance="c", router="away"}', values: 1x19 stale}
      - {series: 'bmp_peers_up{instance="c", router="away"}', values: 1x19 stale}
      - {series: 'bmp_peer_state{instance="c", router="away", peer="a", state="up"}', values: 1x19 stale}
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1x19 stale _ _ 1x29}
      - {series: 'bmp_peers_up{instance="c", router="r"}', values: 1x19 stale _ _ 1x29}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="a", state="up"}', values: 1x19 stale _ _ 1x29}
      - {series: 'bmp_table_routes{instance="c", router="r", peer="a", rib="adj_rib_in_pre"}', values: 1000x19 stale _ _ 10+10x19 1000x9}
      - series: 'bmp_table_state{instance="c", router="r", peer="a", rib="adj_rib_in_pre", state="synced"}'
        values: 1x19 stale _ _ 0x19 1x9
      - {series: 'bmp_losses_total{instance="c", router="r", kind="cut_off"}', values: 0 3x18 stale _ _ 0x29}
      - {series: 'bmp_rpki_roas{instance="c"}', values: 9x19 stale _ 0 0 9x28}
    promql_expr_test:
      - {expr: *firing, eval_time: 24m}
      - {expr: *firing, eval_time: 40m, exp_samples: [{labels: '{alertname="BMPRouterGone", instance="c", router="away"}', value: 1}]}

  - name: A collector that is down gives one alert for as long as it is, and other targets give none
    interval: 1m
    input_series:
      - {series: 'up{instance="c"}', values: 1x9 0x99 1x9}
      - {series: 'up{instance="a database"}', values: 1x9 0x109}
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1x9 stale _x99 1x9}
      - {series: 'bmp_journal_bytes{instance="c"}', values: 1x9 stale _x99 1x9}
      - {series: 'bmp_peers_up{instance="c", router="r"}', values: 1x9 stale _x99 1x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 12m}
      - {expr: *firing, eval_time: 100m, exp_samples: [{labels: '{alertname="BMPCollectorDown", instance="c"}', value: 1}]}
      - {expr: *firing, eval_time: 118m}

  - name: Peers
    interval: 1m
    input_series:
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1x40}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="fe80::1", peer_bgp_id="1", state="up"}', values: 1x40}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="fe80::1", peer_bgp_id="2", state="down"}', values: 0x9 1x30}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="flaps", state="up"}', values: 1x9 0 0 1x28}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="flaps", state="down"}', values: 0x9 1 1 0x28}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="removed", state="up"}', values: 1x4 0x35}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="removed", state="unmonitored"}', values: 0x4 1x4 0x30}
      - {series: 'bmp_peer_state{instance="c", router="r", router_name="old", peer="a", state="up"}', values: 1x9 0x30}
      - {series: 'bmp_peer_state{instance="c", router="r", router_name="new", peer="a", state="up"}', values: _x10 1x30}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="long gone", state="up"}', values: 0x40}
      - {series: 'bmp_peer_state{instance="c", router="other", peer="other", state="down"}', values: 0x9 2x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 14m}
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="BMPPeerDown", instance="c", router="r", peer="fe80::1", peer_bgp_id="2"}', value: 1}
          - {labels: '{alertname="BMPPeerDown", instance="c", router="other", peer="other"}', value: 1}

  - name: Peers that a new session does not report give one alert
    interval: 1m
    input_series:
      - {series: 'bmp_connections{instance="c", router="r"}', values: 1x9 0 1x70}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="a", state="up"}', values: 1x9 0 0 1x69}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="b", state="up"}', values: 1x9 0x71}
      - {series: 'bmp_peer_state{instance="c", router="r", peer="c", state="down"}', values: 1x9 0x71}
    alert_rule_test:
      - {alertname: BMPPeersMissing, eval_time: 20m}
      - alertname: BMPPeersMissing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, instance: c, router: r}
            exp_annotations: {summary: 'Router r is connected, but no longer reports 2 of its peers.'}
      - {alertname: BMPPeersMissing, eval_time: 75m}

  - name: Tables
    interval: 1m
    input_series:
      - {series: 'bmp_table_routes{router="r", peer="a", rib="adj_rib_in_pre"}', values: 1000x9 400x20}
      - {series: 'bmp_table_state{router="r", peer="a", rib="adj_rib_in_pre", state="synced"}', values: 1x30}
      - {series: 'bmp_table_routes{router="r", peer="a", rib="adj_rib_in_post"}', values: 1000x9 300x20}
      - {series: 'bmp_table_state{router="r", peer="a", rib="adj_rib_in_post", state="synced"}', values: 1x30}
      - {series: 'bmp_table_routes{router="r", peer="b", rib="adj_rib_out_post"}', values: 1000x9 300x20}
      - {series: 'bmp_table_state{router="r", peer="b", rib="adj_rib_out_post", state="synced"}', values: 1x30}
      - {series: 'bmp_table_routes{router="r", peer="b", rib="adj_rib_in_pre"}', values: 1000x9 600x20}
      - {series: 'bmp_table_state{router="r", peer="b", rib="adj_rib_in_pre", state="synced"}', values: 1x30}
      - {series: 'bmp_table_routes{router="r", peer="small", rib="adj_rib_in_pre"}', values: 5x9 1x20}
      - {series: 'bmp_table_state{router="r", peer="small", rib="adj_rib_in_pre", state="synced"}', values: 1x30}
    alert_rule_test:
      - {alertname: BMPTableShrank, eval_time: 19m}
      - alertname: BMPTableShrank
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, router: r, peer: a}
            exp_annotations: {summary: Peer a of router r has 30% of the routes that it had.}

  - name: A reader that is behind, in another stream or process, neither hides an alert nor repeats it
    interval: 1m
    input_series:
      - {series: 'up{instance="c"}', values: 1x40}
      - {series: 'up{instance="d"}', values: 1x40}
      - {series: 'bmp_journal_losses_total{instance="c", stream="in", reader="collector", kind="deleted"}', values: 0x40}
      - {series: 'bmp_journal_lag_seconds{instance="c", stream="in", reader="collector"}', values: 0x40}
      - {series: 'bmp_journal_lag_seconds{instance="c", stream="in", reader="s3"}', values: 0+60x40}
      - {series: 'bmp_connections{instance="c", stream="in", router="r"}', values: 1x9 0x30}
      - {series: 'bmp_peers_up{instance="c", stream="in", router="r"}', values: 1x9 0x30}
      - {series: 'bmp_journal_losses_total{instance="c", stream="out", reader="s3", kind="deleted"}', values: 0x40}
      - {series: 'bmp_journal_lag_seconds{instance="c", stream="out", reader="s3"}', values: 0+60x40}
      - {series: 'bmp_connections{instance="c", stream="out", router="r"}', values: 1x40}
      - {series: 'bmp_peer_state{instance="c", stream="out", router="r", peer="a", state="down"}', values: 1x40}
      - {series: 'bmp_journal_losses_total{instance="d", reader="kafka", kind="deleted"}', values: 0x40}
      - {series: 'bmp_journal_lag_seconds{instance="d", reader="kafka"}', values: 0+60x40}
      - {series: 'bmp_peers_up{instance="d", router="r"}', values: 1x9 0x30}
      - {series: 'bmp_losses_total{instance="d", router="r", kind="cut_off"}', values: 0+1x40}
      - {series: 'bmp_errors_total{instance="d", router="r"}', values: 0+1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 25m, exp_samples: [{labels: '{alertname="BMPRouterGone", instance="c", router="r"}', value: 1}]}
      - expr: *firing
        eval_time: 26m
        exp_samples:
          - {labels: '{alertname="BMPRouterGone", instance="c", router="r"}', value: 1}
          - {labels: '{alertname="BMPJournalLag", instance="c", reader="s3"}', value: 1}

  - name: RPKI data grows old and expires in two streams, and a collector without the RPKI has no alert
    interval: 5m
    input_series:
      - {series: 'up{instance="without"}', values: 1x30}
      - {series: 'bmp_rpki_age_seconds{instance="c", stream="a"}', values: 0+300x30}
      - {series: 'bmp_rpki_roas{instance="c", stream="a"}', values: 9x23 0x6}
      - {series: 'bmp_rpki_age_seconds{instance="c", stream="b"}', values: 0+300x30}
      - {series: 'bmp_rpki_roas{instance="c", stream="b"}', values: 9x23 0x6}
    promql_expr_test:
      - {expr: *firing, eval_time: 90m}
      - {expr: *firing, eval_time: 110m, exp_samples: [{labels: '{alertname="BMPRPKIDataStale", instance="c"}', value: 1}]}
      - {expr: *firing, eval_time: 140m, exp_samples: [{labels: '{alertname="BMPRPKIDataMissing", instance="c"}', value: 1}]}

  - name: Alerts wait for their receiver
    interval: 1m
    input_series:
      - {series: 'bmp_alerts_queued{instance="c"}', values: 1x14 0x5}
      - {series: 'bmp_alerts_queue_age_seconds{instance="c"}', values: 0+60x14 0x5}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="BMPAlertsWaiting", instance="c"}', value: 1}]}
      - {expr: *firing, eval_time: 15m}

  - name: The file of prefixes is broken
    interval: 1m
    input_series:
      - {series: 'bmp_alerts_file_failing{instance="c", field="file"}', values: 1x9 0x5}
      - {series: 'bmp_alerts_file_failing{instance="c", field="state_file"}', values: 0x15}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m}
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="BMPAlertsFileFailing", instance="c", field="file"}', value: 1}]}
      - {expr: *firing, eval_time: 11m}

  - name: Counters that rise
    interval: 1m
    input_series:
      - {series: 'bmp_losses_total{router="r", kind="cut_off"}', values: 0x19 1x30}
      - {series: 'bmp_errors_total{router="r"}', values: 0x19 1x30}
      - {series: 'bmp_journal_losses_total{stream="out", reader="s3", kind="deleted"}', values: 0x19 1x30}
      - {series: 'bmp_table_refused_routes_total', values: 0x19 1x30}
      - {series: 'bmp_alerts_dropped_total{reason="overflow"}', values: 0x19 1x30}
    promql_expr_test: &counters
      - {expr: *firing, eval_time: 19m}
      - expr: *firing
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="BMPDataLost", router="r", kind="cut_off"}', value: 1}
          - {labels: '{alertname="BMPMessagesUndecodable", router="r"}', value: 1}
          - {labels: '{alertname="BMPJournalDataLost", reader="s3", kind="deleted"}', value: 1}
          - {labels: '{alertname="BMPTableFull"}', value: 1}
          - {labels: '{alertname="BMPAlertsDropped", reason="overflow"}', value: 1}
      - {expr: *firing, eval_time: 36m}
      - {expr: *firing, eval_time: 65m}

  - name: Counters that first appear above zero, and later are not scraped for a while
    interval: 1m
    input_series:
      - {series: 'bmp_losses_total{router="r", kind="cut_off"}', values: &appears _x20 1x19 _x20 1x10}
      - {series: 'bmp_errors_total{router="r"}', values: *appears}
      - {series: 'bmp_journal_losses_total{stream="out", reader="s3", kind="deleted"}', values: *appears}
      - {series: 'bmp_table_refused_routes_total', values: *appears}
      - {series: 'bmp_alerts_dropped_total{reason="overflow"}', values: *appears}
    promql_expr_test: *counters
