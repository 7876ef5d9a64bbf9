package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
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
		Usage:     "Show the table at the end of some sources in a browser, and through the API",
		ArgsUsage: "SOURCE...",
		Description: sourceHelp + " Beyond loopback it needs --allow, --tls-client-ca, or a secret in " +
			passwordVariable + " or " + tokenVariable + ".",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "address", Value: glass.DefaultAddress, Usage: "Where to listen, as host:port"},
			&cli.StringFlag{
				Name:  "at",
				Usage: "Show this moment, such as '2026-01-01 09:30' (UTC) or 2h", DefaultText: "the end of the sources",
			},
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
	for _, warning := range config.Warnings(writtenGuards(c)) {
		hint("%s", warning)
	}
	return config, nil
}

// writtenGuards returns the variables and flags that keep clients out, as far as they are set.
func writtenGuards(c *cli.Context) map[string]string {
	written := map[string]string{}
	for _, variable := range []string{passwordVariable, tokenVariable} {
		if value, isSet := os.LookupEnv(variable); isSet {
			written[variable] = value
		}
	}
	for _, flag := range []string{"tls-cert", "tls-client-ca"} {
		if c.IsSet(flag) {
			written["--"+flag] = c.String(flag)
		}
	}
	return written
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
	subject, past, err := readSubject(c)
	if err != nil {
		return err
	}
	defer past.Close()
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	warnings := telemetry.NewLog(func(line string) { hint("%s", line) })
	subject.Tags = source
	defer source.Watch(hints{})()
	server := glass.NewServer(config, subject, warnings.Printf)
	defer server.Close()
	hint("The looking glass is at %s", server.Start(listener))
	<-stop
	return nil
}

// readSubject reads the table to show. The sources stay open for questions about other times.
func readSubject(c *cli.Context) (subject glass.Subject, _ *sources, err error) {
	var at time.Time
	if c.IsSet("at") {
		if at, err = userinput.Moment(c.String("at"), time.Now()); err != nil {
			return subject, nil, fmt.Errorf("--at: %w", err)
		}
	}
	settings, err := readDecodingFlags(c)
	if err != nil {
		return subject, nil, err
	}
	progress := newProgress(os.Stderr)
	defer progress.stop()
	past := openSources(sourceNames(c), history.Config{Settings: settings}, progress)
	monitor := activity.NewMonitor(false)
	moment, err := past.ObservedTableAt(context.Background(), at, query.Need{Peers: true}, monitor)
	if err := past.finish(err); err != nil {
		past.Close()
		return subject, nil, err
	}
	if err := past.failures(); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	explainEnd(at, moment)
	warnOfGaps(moment.Gaps)
	return glass.Subject{
		Table: moment.Table, Activity: monitor, Time: moment.Time, Gaps: moment.Gaps, RPKI: settings.RPKISource, Past: past,
	}, past, nil
}
