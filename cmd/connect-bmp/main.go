// Command connect-bmp is Benthos with the BMP plugin and the outputs that go with it.
package main

import (
	"os"
	"runtime/debug"

	"github.com/redpanda-data/benthos/v4/public/service"
	"golang.org/x/term"

	_ "github.com/redpanda-data/benthos/v4/public/components/io"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure/extended"

	"github.com/connect-bmp/connect-bmp/plugin/cli"
	_ "github.com/connect-bmp/connect-bmp/plugin/kafka"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/elasticsearch"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/opensearch"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/parquet"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/s3"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/stdout"
	_ "github.com/connect-bmp/connect-bmp/plugin/prometheus"
)

const defaultConfig = "/etc/connect-bmp/connect-bmp.yaml"

func main() {
	// Without a config Benthos would copy standard input to standard output, in silence.
	if _, err := os.Stat(defaultConfig); err != nil && len(os.Args) == 1 && term.IsTerminal(int(os.Stdin.Fd())) {
		os.Args = append(os.Args, "--help")
	}
	os.Exit(cli.Run(
		service.CLIOptSetBinaryName("connect-bmp"),
		service.CLIOptSetProductName("connect-bmp"),
		service.CLIOptSetDocumentationURL("https://github.com/connect-bmp/connect-bmp"),
		service.CLIOptSetDefaultConfigPaths(defaultConfig),
		service.CLIOptSetVersion(version()),
		service.CLIOptSetMainSchemaFrom(schema),
	))
}

func version() (version, date string) {
	version, date = "unknown", "unknown"
	if info, ok := debug.ReadBuildInfo(); ok {
		version = info.Main.Version
		for _, setting := range info.Settings {
			if setting.Key == "vcs.time" {
				date = setting.Value
			}
		}
	}
	return version, date
}

// schema keeps the HTTP server, which Benthos opens to all, on loopback until a
// config says otherwise.
func schema() *service.ConfigSchema {
	s := service.GlobalEnvironment().FullConfigSchema(version())
	s.SetFieldDefault("127.0.0.1:4195", "http", "address")
	return s
}
