# Keeps the routes that a router marks as best (BMP version 4 with Path Marking).
# Withdrawals carry no marking, and stay so that a reader sees a best path go.
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    filter:
      any_of:
        - path_statuses: [best]
          actions: [announce]
        - actions: [withdraw]

output:
  stdout: {}

http:
  enabled: false
