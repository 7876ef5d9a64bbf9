package cli

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// Secrets come from the environment, since anyone on the machine can see a command line.
const (
	passwordVariable = "BMP_PASSWORD"
	tokenVariable    = "BMP_TOKEN"
)

func serveCommand() *cli.Command {
	const category = "Access"
	return &cli.Command{
		Name:      "serve",
		Usage:     "Show the table at the end of some files in a browser, and through the API",
		ArgsUsage: "FILE...",
		Description: fileHelp + " Beyond loopback it needs --allow, --tls-client-ca, or a secret in " +
			passwordVariable + " or " + tokenVariable + ".",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "address", Value: glass.DefaultAddress, Usage: "Where to listen, as host:port"},
			atFlag(),
			&cli.StringSliceFlag{Name: "allow", Category: category, Usage: "The addresses and networks of the clients that may get in"},
			&cli.StringSliceFlag{Name: "host", Category: category, Usage: "A name that the Host header may have, such as that of a proxy"},
			&cli.StringFlag{Name: "tls-cert", Category: category, Usage: "Serve HTTPS with this certificate chain, in PEM"},
			&cli.StringFlag{Name: "tls-key", Category: category, Usage: "Its private key, in PEM"},
			&cli.StringFlag{
				Name:     "tls-client-ca",
				Category: category,
				Usage:    "Clients must show a certificate from one of these authorities",
			},
		}, decodingFlags()),
		Action: runServe,
	}
}

func readGlassConfig(c *cli.Context) (*glass.Config, error) {
	config := &glass.Config{
		Address:  c.String("address"),
		Password: os.Getenv(passwordVariable),
		Token:    os.Getenv(tokenVariable),
		Hosts:    c.StringSlice("host"),
	}
	if _, _, err := net.SplitHostPort(config.Address); err != nil {
		return nil, fmt.Errorf("--address: %q is not like %s", config.Address, glass.DefaultAddress)
	}
	err := userinput.EachValue(c.StringSlice("allow"), false, func(value string) error {
		network, err := userinput.Network(value)
		config.Allow = append(config.Allow, network)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("--allow: %w", err)
	}
	switch cert, key, ca := c.String("tls-cert"), c.String("tls-key"), c.String("tls-client-ca"); {
	case cert+key+ca == "":
	case cert == "" || key == "":
		err = errors.New("both --tls-cert and --tls-key are needed")
	default:
		config.TLS, err = userinput.ServerTLS(cert, key, ca)
	}
	if err != nil {
		return nil, err
	}
	if err := config.Check(); err != nil {
		return nil, fmt.Errorf("%w: set %s or %s, or give --tls-client-ca or --allow", err, passwordVariable, tokenVariable)
	}
	return config, nil
}

func runServe(c *cli.Context) error {
	config, err := readGlassConfig(c)
	if err != nil {
		return err
	}
	// Listening comes first, so that a port that is taken shows before the files are read.
	listener, err := net.Listen("tcp", config.Address)
	if err != nil {
		return err
	}
	defer listener.Close()
	source, err := loadTags(c)
	if err != nil {
		return err
	}
	monitor := activity.NewMonitor(false)
	table, err := loadTable(c, filter.Filter{}, newProgress(os.Stderr), monitor)
	if err != nil {
		return err
	}
	if table.failures != nil {
		fmt.Fprintln(os.Stderr, table.failures)
	}
	warnOfGaps(table.gaps)
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	warnings := telemetry.NewLog(func(line string) { hint("%s", line) })
	subject := glass.Subject{Table: table.Table, Activity: monitor, Time: table.time, Gaps: table.gaps, RPKI: table.rpki}
	subject.Tags = source
	defer source.Watch(hints{})()
	server := glass.NewServer(config, subject, warnings.Printf)
	defer server.Close()
	hint("The looking glass is at %s", server.Start(listener))
	<-stop
	return nil
}
