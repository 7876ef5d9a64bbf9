# Listens for routers, writes JSON lines to standard output and logs to standard error.
input:
  bmp:
    # To listen beyond loopback, also say who may connect:
    #   allow: [192.0.2.0/24]
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    # If the port stays taken for this long, exit with 1 so that a supervisor notices.
    bind_timeout: ${BMP_BIND_TIMEOUT:10s}

output:
  stdout: {}

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
