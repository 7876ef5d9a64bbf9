# Sends records to different outputs. A test on metadata costs next to nothing,
# where one on the body has to parse it.
input:
  bmp:
    address: ${BMP_ADDRESS:127.0.0.1:11019}

output:
  switch:
    cases:
      - check: '@bmp_action == "withdraw"'
        output:
          file:
            path: ${OUT_DIR:.}/withdrawals.jsonl
      - check: '@bmp_type == "route"'
        output:
          file:
            path: ${OUT_DIR:.}/${! @bmp_family }.jsonl
      - output:
          stdout: {}

http:
  enabled: false
