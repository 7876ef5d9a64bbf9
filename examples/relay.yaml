# Takes BMP of any version from routers, and sends it on to a collector that reads only version 3,
# over one connection for each router. That collector may start late or restart: it then gets each
# router's table again. See docs/collect/relay.md.
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    format: raw

output:
  bmp:
    address: ${RELAY_ADDRESS:127.0.0.1:1790}
    dialect: ${RELAY_DIALECT:v3} # or as_sent, or a draft such as draft-21
    # This tells the collector each router's address. For pmbmpd, set bmp_daemon_parse_proxy_header: true.
    proxy_protocol: ${RELAY_PROXY_PROTOCOL:false}

http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}

metrics:
  prometheus: {}
