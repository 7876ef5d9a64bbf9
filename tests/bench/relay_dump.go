package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// lateTarget is a collector that starts when a relay holds some tables, while a probe sends through the same relay.
type lateTarget struct {
	address *net.TCPAddr
	tables  []tablegen.Table
	dump    *os.File

	probe  probe
	period period
}

// relayDump measures what a dump adds to the relay's memory, and how long it keeps another router waiting.
func relayDump(peers int) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		target := &lateTarget{tables: peersOfOneRouter(peers, b.routes)}
		streams, errStreams := b.recorded(target.tables)
		free, errFree := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		dump, errDump := os.CreateTemp(b.dir, "*.bmp")
		if err := errors.Join(errStreams, errFree, errDump); err != nil {
			return sample{}, err
		}
		defer os.Remove(dump.Name())
		defer dump.Close()
		target.dump, target.address = dump, free.Addr().(*net.TCPAddr)
		_ = free.Close()
		p, err := startRelay(ctx, b, target.address, "v3")
		if err != nil {
			return sample{}, err
		}
		defer p.kill()

		s := sample{routes: countRoutes(target.tables)}
		err = play(ctx, p.address, func(conn *net.TCPConn) error {
			if err := inSequence(streams)(conn); err != nil {
				return err
			}
			p.awaitIdle()
			s.peakBefore = p.usage().peak
			return target.run(ctx, p.address)
		})
		if err != nil {
			return sample{}, err
		}
		s.usage = p.usage()
		s.elapsed = target.period.length()
		if s.p99, err = target.probe.p99(target.period); err != nil {
			return sample{}, err
		}
		s.note = "another router's p99 " + milliseconds(s.p99)
		s.written, _ = dump.Seek(0, io.SeekCurrent)
		return s, b.checkRelayed(ctx, dump.Name(), target.tables)
	}
}

// run takes the dump. The probe starts once that has begun, so its connection is the second, and has only the live feed.
func (t *lateTarget) run(ctx context.Context, relay string) error {
	listener, err := listenAsTarget(t.address, countRoutes(t.tables))
	if err != nil {
		return err
	}
	defer listener.Close()
	conn, err := listener.Accept()
	if err != nil {
		return err
	}
	defer conn.Close()
	t.period.start = time.Now()

	dumped, probed := make(chan struct{}), make(chan error, 2)
	go func() {
		probed <- playFrom(ctx, net.IPv4(127, 0, 0, 2), relay, func(c *net.TCPConn) error { return t.probe.send(c, dumped) })
	}()
	go func() { probed <- t.readProbe(listener) }()
	err = t.readDump(conn)
	t.period.end = time.Now()
	close(dumped)
	return errors.Join(err, <-probed, <-probed)
}

// readDump saves frames until each peer has had the End-of-RIBs of IPv4 and IPv6.
func (t *lateTarget) readDump(conn net.Conn) error {
	if err := conn.SetDeadline(time.Now().Add(patienceFor(countRoutes(t.tables)))); err != nil {
		return err
	}
	const longestEndOfRIB = 6 + 42 + 19 + 11 // These are the headers, and an empty MP_UNREACH_NLRI. Any route makes a longer frame.
	out := bufio.NewWriterSize(t.dump, 1<<20)
	left := 2 * len(t.tables)
	err := eachFrame(conn, func(frame []byte) bool {
		_, _ = out.Write(frame) // Flush reports any error.
		if isRouteMonitoring(frame) && len(frame) <= longestEndOfRIB {
			left--
		}
		return left > 0
	})
	if err != nil {
		return fmt.Errorf("with %d End-of-RIBs to come: %w", left, err)
	}
	return out.Flush()
}

func (t *lateTarget) readProbe(listener net.Listener) error {
	conn, err := listener.Accept()
	if err != nil {
		return err
	}
	defer conn.Close()
	err = eachFrame(conn, func(frame []byte) bool {
		if isRouteMonitoring(frame) {
			t.probe.arrived = append(t.probe.arrived, time.Now())
		}
		return true
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

const commonHeaderLen = 6

func isRouteMonitoring(frame []byte) bool { return frame[commonHeaderLen-1] == 0 }

// eachFrame reads frames until use returns false.
func eachFrame(r io.Reader, use func(frame []byte) bool) error {
	in := bufio.NewReaderSize(r, 1<<20)
	var frame []byte
	for {
		header, err := in.Peek(commonHeaderLen)
		if err != nil {
			return err
		}
		length := int(binary.BigEndian.Uint32(header[1:]))
		frame = slices.Grow(frame[:0], length)[:length]
		if _, err := io.ReadFull(in, frame); err != nil || !use(frame) {
			return err
		}
	}
}
