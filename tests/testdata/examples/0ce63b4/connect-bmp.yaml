# Listens for routers, writes JSON lines to standard output and logs to standard error.
input:
  bmp:
    # To listen beyond loopback, also say who may connect:
    #   allow: [192.0.2.0/24]
    address: ${BMP_ADDRESS:127.0.0.1:11019}

output:
  stdout: {}

# /ready, and /metrics for Prometheus, once BMP_HTTP_ENABLED is true.
http:
  enabled: ${BMP_HTTP_ENABLED:false}
  address: ${BMP_HTTP_ADDRESS:127.0.0.1:4195}
