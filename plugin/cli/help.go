package cli

import (
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

const appDescription = `Takes BMP sessions from routers and sends their routes to any Benthos output, or reads them from files.

  PROGRAM decode capture.pcap --prefix 203.0.113.0/24
  PROGRAM decode capture.pcap --explain --type peer_up
  PROGRAM routes capture.pcap --lookup 203.0.113.5
  PROGRAM peers capture.pcap --state down
  PROGRAM history archive/ --lookup 203.0.113.5 --since 2h
  PROGRAM diff archive/ --from '2026-01-01 02:00' --to '2026-01-01 02:30'
  PROGRAM serve capture.pcap
  PROGRAM check capture.pcap --dialect draft-21
  PROGRAM create bmp//stdout > pipeline.yaml
  PROGRAM run pipeline.yaml
  PROGRAM run pipeline.yaml --from capture.pcap
  PROGRAM convert capture.pcap --to v3 > session.bmp
  PROGRAM replay capture.pcap --to 127.0.0.1:11019`

// missingComponents replaces the examples of the create command that name components
// which a collector need not have.
var missingComponents = strings.NewReplacer(
	"stdin/bloblang,awk/nats", "bmp/mapping/stdout",
	"file,http_server/protobuf/http_client", "file/bmp/http_client",
)

// rewriteHelp replaces Benthos' description of itself, which has no setting.
func rewriteHelp() {
	printHelp := cli.HelpPrinter
	cli.HelpPrinter = func(w io.Writer, template string, data any) {
		switch subject := data.(type) {
		case *cli.App:
			_, url, _ := strings.Cut(subject.Usage, " - ")
			subject.Usage = "A collector for the BGP Monitoring Protocol - " + url
			subject.Description = strings.ReplaceAll(appDescription, "PROGRAM", subject.Name)
		case *cli.Command:
			subject.Description = missingComponents.Replace(subject.Description)
		}
		printHelp(w, template, data)
	}
}
