version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - lll
    - misspell
    - modernize
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    lll:
      line-length: 140
      tab-width: 4
    staticcheck:
      # It holds the vocabulary in which tests spell out bytes.
      dot-import-whitelist: [github.com/connect-bmp/connect-bmp/internal/bmptest]
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/connect-bmp/connect-bmp]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
