package main

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

const relayConfig = "examples/relay.yaml"

var (
	packedV4 = load{routers: 1, shape: tablegen.Table{Packed: true, Dialect: tablegen.Draft20}}
	singleV4 = load{routers: 1, shape: tablegen.Table{Dialect: tablegen.Draft20}}
)

var relayScenarios = []scenario{
	{
		name: "v4-single", title: "Version 4, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(singleV4, shipped(), tablegen.Check),
	},
	{
		name: "relay", title: "Relay from `draft-20` to `v3`, packed", peer: "pmbmpd-packed",
		measure: relay(packedV4, "v3"),
		targets: []target{rateAtLeast(1, "v4")},
	},
	{
		name: "relay-single", title: "The same, one route per UPDATE", peer: "pmbmpd-single",
		measure: relay(singleV4, "v3"),
		targets: []target{rateAtLeast(1, "v4-single")},
	},
	{
		name: "relay-dump-1", title: "A relay's dump of one table to a late target", once: true,
		measure: relayDump(1),
		targets: []target{peakGrowthAtMost(32)},
	},
	{
		name: "relay-dump-10", title: "A relay's dump of ten tables to a late target", once: true,
		measure: relayDump(heldTables),
		targets: []target{peakGrowthAtMost(32)},
	},
}

func startRelay(ctx context.Context, b *bench, target net.Addr, dialect string) (*process, error) {
	return start(pipeline(ctx, b.binary, relayConfig, "output.bmp.address="+target.String(), "output.bmp.dialect="+dialect), listening)
}

// relay times from the first connection to the last byte that a target has written to a file.
func relay(l load, dialect string) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		tables := l.tables(b.routes)
		routers, errRouters := b.recorded(tables)
		out, errOut := os.CreateTemp(b.dir, "*.bmp")
		if err := errors.Join(errRouters, errOut, b.warmMemory()); err != nil {
			return sample{}, err
		}
		defer os.Remove(out.Name())
		defer out.Close()
		target, err := listenAsTarget(&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}, b.routes)
		if err != nil {
			return sample{}, err
		}
		defer target.Close()
		p, err := startRelay(ctx, b, target.Addr(), dialect)
		if err != nil {
			return sample{}, err
		}
		defer p.kill()

		began := time.Now()
		played := make(chan error, 1)
		go func() { played <- play(ctx, p.address, routers...) }()
		conn, err := target.Accept()
		if err != nil {
			return sample{}, err
		}
		defer conn.Close()
		// The relay hangs up when the router has. If the target falls behind it does so earlier, and the check fails.
		written, err := io.Copy(out, conn)
		elapsed := time.Since(began)
		used, errStop := p.stop(ctx)
		if err := errors.Join(err, <-played, errStop); err != nil {
			return sample{}, err
		}
		return sample{usage: used, routes: b.routes, elapsed: elapsed, written: written}, b.checkRelayed(ctx, out.Name(), tables)
	}
}

// listenAsTarget returns a listener that waits no longer than some routes can take.
func listenAsTarget(address *net.TCPAddr, routes int) (*net.TCPListener, error) {
	target, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, err
	}
	return target, target.SetDeadline(time.Now().Add(patienceFor(routes)))
}

// checkRelayed decodes a stream of version 3, which has no Path Marking, and checks its routes.
func (b *bench) checkRelayed(ctx context.Context, path string, sent []tablegen.Table) error {
	var want []tablegen.Table
	for _, t := range sent {
		t.Dialect = tablegen.V3
		want = append(want, t)
	}
	decode := exec.CommandContext(ctx, b.binary, "decode", path)
	records, err := decode.StdoutPipe()
	if err != nil {
		return err
	}
	if err := decode.Start(); err != nil {
		return err
	}
	err = tablegen.Check(records, want...)
	_, _ = io.Copy(io.Discard, records) // Let the command finish after a failed check.
	return errors.Join(err, decode.Wait())
}
