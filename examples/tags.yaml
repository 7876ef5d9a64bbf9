# Adds each router's site and each peer's relation, and keeps what customers announce that is longer than a /24.
# Try it without a router:  connect-bmp run examples/tags.yaml --from examples/sample.pcap
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    tags:
      values: {region: emea}
      files: [examples/tags/routers.csv, examples/tags/peers.csv]
    filter:
      tags: [relation=customer]
      prefixes: [0.0.0.0/0 ge 25]
      not:
        communities: [blackhole]

output:
  stdout: {}

http:
  enabled: false
