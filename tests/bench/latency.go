package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// paced writes each message of a table by itself, at intervals, and notes when.
func paced(t tablegen.Table, interval time.Duration, sent *[]time.Time) router {
	return func(conn *net.TCPConn) error {
		due := time.Now()
		for m := range t.Messages() {
			due = due.Add(interval)
			time.Sleep(time.Until(due))
			*sent = append(*sent, time.Now())
			if _, err := conn.Write(m); err != nil {
				return err
			}
		}
		return nil
	}
}

// latency sends an UPDATE with one route every millisecond, for ten seconds at
// the usual table size, and times each from the socket to the output pipe.
func latency(c collector) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		t := tablegen.Table{Routes: b.routes / 120}
		var sent, arrived []time.Time
		used, err := b.runToPipe(ctx, c, []router{paced(t, time.Millisecond, &sent)}, func(r io.Reader) error {
			var all bytes.Buffer
			all.Grow(t.Routes << 10)
			for lines := bufio.NewScanner(io.TeeReader(r, &all)); lines.Scan(); {
				if bytes.Contains(lines.Bytes(), []byte(`"type":"route"`)) {
					arrived = append(arrived, time.Now())
				}
			}
			return tablegen.Check(&all, t)
		})
		if err != nil {
			return sample{}, err
		}

		const beforeRoutes = 2 // An Initiation and a Peer Up come first.
		delays := make([]time.Duration, len(arrived))
		for i, at := range arrived {
			delays[i] = at.Sub(sent[beforeRoutes+i])
		}
		slices.Sort(delays)
		s := sample{usage: used, p50: delays[len(delays)/2], p99: delays[len(delays)*99/100]}
		s.note = "p50 " + milliseconds(s.p50) + ", p99 " + milliseconds(s.p99)
		return s, nil
	}
}
