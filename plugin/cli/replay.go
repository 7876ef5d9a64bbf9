package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
)

func replayCommand() *cli.Command {
	return &cli.Command{
		Name:        "replay",
		Usage:       "Play a BMP capture at a collector",
		ArgsUsage:   "FILE",
		Description: "Sends each connection in the capture over a connection of its own, as fast as the collector takes it.",
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "to", Usage: "The collector, as `HOST:PORT`"},
			&cli.BoolFlag{Name: "tls", Usage: "Use TLS. Each of the other TLS flags implies it."},
		}, clientTLSFlags()...),
		Action: func(c *cli.Context) error {
			if c.String("to") == "" {
				return errors.New("name the collector: replay FILE --to HOST:PORT")
			}
			config, err := clientTLS(c)
			if err != nil {
				return err
			}
			past := openSources(sourceNames(c), history.Config{Settings: decode.NewConfig()}, &progress{terminal: io.Discard})
			defer past.Close()
			err = past.EachFile(context.Background(), func(name string, file io.Reader) error {
				return replay(name, file, c.String("to"), config)
			})
			return cmp.Or(err, past.failures())
		},
	}
}

// clientTLS returns nil if no flag asks for TLS.
func clientTLS(c *cli.Context) (*tls.Config, error) {
	caFile, certFile, keyFile := c.String("tls-ca"), c.String("tls-cert"), c.String("tls-key")
	if !c.Bool("tls") && caFile+certFile+keyFile+c.String("tls-server-name") == "" {
		return nil, nil
	}
	config, err := userinput.ClientTLS(caFile, certFile, keyFile)
	if err != nil {
		return nil, err
	}
	config.ServerName = c.String("tls-server-name")
	return config, nil
}

// player sends one capture.
type player struct {
	name        string
	file        io.Reader
	collector   string
	tls         *tls.Config
	connections map[int]*playback
}

func replay(name string, file io.Reader, collector string, config *tls.Config) error {
	p := &player{name, file, collector, config, map[int]*playback{}}
	defer func() {
		for _, c := range p.connections {
			_ = c.conn.Close()
		}
	}()
	for event, err := range capture.Read(p, decode.DefaultMaxMessageBytes) {
		if err != nil {
			return p.explain(err)
		}
		if err := p.play(event); err != nil {
			return fmt.Errorf("replaying to %s: %w", collector, err)
		}
	}
	return nil
}

// Read sends all that is buffered first, since a pipe may keep us waiting.
func (p *player) Read(b []byte) (int, error) {
	for _, c := range p.connections {
		_ = c.Flush() // The writer keeps its error for the next event.
	}
	return p.file.Read(b)
}

func (p *player) explain(err error) error { return fmt.Errorf("%s: %w", p.name, err) }

func (p *player) play(step capture.Event) error {
	c := p.connections[step.Conn]
	switch {
	case step.Kind == capture.Damage:
		fmt.Fprintln(os.Stderr, p.explain(step.Err))
		if c != nil {
			c.damaged = slices.Clone(step.Data)
		}
	case step.Kind == capture.Frame:
		return p.send(step.Conn, step.Data)
	case step.Kind == capture.End && c != nil:
		delete(p.connections, step.Conn)
		return c.finish(c.damaged)
	}
	return nil
}

func (p *player) send(conn int, frame []byte) error {
	c := p.connections[conn]
	if c == nil {
		var err error
		if c, err = dialCollector(p.collector, p.tls); err != nil {
			return err
		}
		p.connections[conn] = c
	}
	c.damaged = nil
	if bmp.TypeOf(frame) == bmp.TypeTermination { // Whatever follows it needs a new connection.
		delete(p.connections, conn)
		return c.finish(frame)
	}
	_, err := c.Write(frame)
	return refused(err)
}

func clientTLSFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "tls-ca", Usage: "Trust the authorities in this PEM `FILE`, in place of the system's"},
		&cli.StringFlag{Name: "tls-cert", Usage: "Show the client certificate in this PEM `FILE`"},
		&cli.StringFlag{Name: "tls-key", Usage: "Its private key, if that has a PEM `FILE` of its own"},
		&cli.StringFlag{Name: "tls-server-name", Usage: "The `NAME` in the collector's certificate, if that is not HOST"},
	}
}
