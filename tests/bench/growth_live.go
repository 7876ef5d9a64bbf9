package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// crowd is a collector whose table holds a [network].
type crowd struct {
	*glassClient
	collector *process
}

// withCrowd calls use once the table holds all peers, and returns the usage of the whole run. Where
// there are many routers they take turns on one connection, and their routes stay as stale ones.
func (n network) withCrowd(ctx context.Context, b *bench, peers int, settings []string, use func(*crowd) error) (usage, error) {
	var c crowd
	settings = append(settings, "input.bmp.looking_glass.address=127.0.0.1:0", "input.bmp.routing_table.stale_after=1h")
	startCollector := func(ctx context.Context, b *bench, out *os.File) (_ *process, err error) {
		c.collector, err = withTable(settings...)(ctx, b, out)
		return c.collector, err
	}
	send := func(conn *net.TCPConn) (err error) {
		c.glassClient, err = clientOf(c.collector)
		for peer := 1; peer <= peers && err == nil; peer++ {
			_, err = conn.Write(n.messagesOf(peer))
		}
		if err != nil {
			return err
		}
		if err := c.await(ctx, "routes?lookup="+routeOfPeer(peers).Addr().String(), "routes.#", 1); err != nil {
			return err
		}
		return use(&c)
	}
	return b.runToPipe(ctx, startCollector, []router{send}, new(lineCounter).readAll)
}

func (c *crowd) fetch(ctx context.Context, path string) (gjson.Result, error) {
	var answer bytes.Buffer
	err := c.get(ctx, path, &answer)
	return gjson.ParseBytes(answer.Bytes()), err
}

// await asks, whenever the collector is idle, until an answer has a number at a key.
func (c *crowd) await(ctx context.Context, path, key string, want int) error {
	ctx, cancel := context.WithTimeout(ctx, testenv.Patience)
	defer cancel()
	for {
		c.collector.awaitIdle()
		answer, err := c.fetch(ctx, path)
		if err != nil {
			return fmt.Errorf("waiting for %s to be %d: %w", key, want, err)
		}
		if answer.Get(key).Int() == int64(want) {
			return nil
		}
	}
}

// costOf repeats some work, since Linux counts CPU time coarsely, and returns the mean.
func (c *crowd) costOf(period time.Duration, work func(round int) error) (used usage, err error) {
	before := c.collector.usage()
	rounds := 0
	for start := time.Now(); err == nil && (rounds == 0 || time.Since(start) < period); rounds++ {
		err = work(rounds)
	}
	used = c.collector.usage()
	used.cpu = (used.cpu - before.cpu) / time.Duration(rounds)
	return used, err
}

// repeated returns the cost of some work on a crowd. Metrics are off, since their series would be
// made at some moment during the work.
func (n network) repeated(
	ctx context.Context, b *bench, peers int, settings []string, work func(c *crowd, round int) error,
) (used usage, _ error) {
	settings = append(settings, "metrics.type=none")
	period := 3 * time.Second * time.Duration(b.routes) / usualRoutes
	_, err := n.withCrowd(ctx, b, peers, settings, func(c *crowd) (err error) {
		used, err = c.costOf(period, func(round int) error { return work(c, round) })
		return err
	})
	return used, err
}

// comeUp includes the table's metrics, which are published at the latest when the collector stops.
func (n network) comeUp(ctx context.Context, b *bench, peers int) (usage, error) {
	return n.withCrowd(ctx, b, peers, nil, func(*crowd) error { return nil })
}

// ask returns the cost of a request whose answer has a list with one item.
func (n network) ask(path, list string) cost {
	return func(ctx context.Context, b *bench, peers int) (usage, error) {
		return n.repeated(ctx, b, peers, nil, func(c *crowd, _ int) error {
			answer, err := c.fetch(ctx, path)
			if items := len(answer.Get(list).Array()); err == nil && items != 1 {
				return fmt.Errorf("%s gave %d %s, want 1", path, items, list)
			}
			return err
		})
	}
}

// askForOverview asks what the page does, but with short pages, so that a cost for each page would show.
func (n network) askForOverview(ctx context.Context, b *bench, peers int) (usage, error) {
	return n.repeated(ctx, b, peers, nil, func(c *crowd, _ int) error {
		for _, path := range []string{"routers", "churn?limit=5"} {
			if _, err := c.fetch(ctx, path); err != nil {
				return err
			}
		}
		seen := 0
		for cursor, hasMore := "", true; hasMore; {
			page, err := c.fetch(ctx, "peers?limit=100"+cursor)
			if err != nil {
				return err
			}
			seen += int(page.Get("peers.#").Int())
			next := page.Get("next")
			cursor, hasMore = "&cursor="+next.Str, next.Exists()
		}
		if seen != peers {
			return fmt.Errorf("got %d peers, want %d", seen, peers)
		}
		return nil
	})
}

// An rpkiChange returns the entries of an export in some round. They affect no route.
type rpkiChange func(peers, round int) (roas []string, aspa string)

func roa(prefix netip.Prefix, asn int) string {
	return fmt.Sprintf(`{"asn": %d, "prefix": "%s", "maxLength": 24}`, asn, prefix)
}

// otherROAs lie in the gaps between the routes.
func otherROAs(peers, round int) (roas []string, _ string) {
	for peer := 1; peer <= peers; peer += 4 {
		roas = append(roas, roa(netip.PrefixFrom(nth((2*peer+1)<<8), 24), 1+round))
	}
	return roas, ""
}

func otherASPA(_, round int) (_ []string, aspa string) {
	return nil, fmt.Sprintf(`{"customer_asid": 65000, "providers": [%d]}`, 1+round)
}

// changeRPKI returns the cost of a new export, with that of reading it.
func (n network) changeRPKI(change rpkiChange) cost {
	return func(ctx context.Context, b *bench, peers int) (usage, error) {
		path := filepath.Join(b.dir, "rpki-growth.json")
		publish := func(round int) (count int, _ error) {
			roas, aspa := change(peers, round)
			// The number of ROAs shows which export is in force.
			for asn := range 1 + round%2 {
				roas = append(roas, roa(netip.MustParsePrefix("192.0.2.0/24"), asn))
			}
			export := fmt.Appendf(nil, `{"roas": [%s], "aspas": [%s]}`, strings.Join(roas, ","), aspa)
			return len(roas), errors.Join(os.WriteFile(path+".new", export, 0o600), os.Rename(path+".new", path))
		}
		if _, err := publish(0); err != nil {
			return usage{}, err
		}
		settings := []string{"input.bmp.rpki.file=" + path, "input.bmp.rpki.refresh=50ms"}
		return n.repeated(ctx, b, peers, settings, func(c *crowd, round int) error {
			roas, err := publish(1 + round)
			if err != nil {
				return err
			}
			defer c.collector.awaitIdle()
			return c.await(ctx, "status", "rpki.roas", roas)
		})
	}
}
