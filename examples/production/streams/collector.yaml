# Writes what routers send to the journal, and shows the routing table in the looking glass.
# Saving this file makes routers reconnect. Saving a reader's does not.
input:
  bmp:
    # To listen beyond loopback, also say who may connect:
    #   allow: [192.0.2.0/24]
    address: ${BMP_ADDRESS:127.0.0.1:11019}
    bind_timeout: ${BMP_BIND_TIMEOUT:10s}
    collector: "${BMP_COLLECTOR:}" # a name of its own, if another collector stores the same routers
    journal:
      directory: ${BMP_JOURNAL:journal}
      max_bytes: ${BMP_JOURNAL_MAX_BYTES:10GiB} # a reader can be away until this has filled
    routing_table:
      enabled: true
    rpki:
      file: '${RPKI_FILE:}' # a validator's export, such as examples/rpki.json
    looking_glass:
      address: ${BMP_LOOKING_GLASS:127.0.0.1:4196}
    # This saves writing records that nobody reads. The journal and the table still get everything.
    filter:
      types: [error]

# An output that stalled here would stop the page, and in the end hold routers back. Add a reader instead.
output:
  drop: {}
