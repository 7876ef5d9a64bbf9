package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
)

var (
	// aRecord makes a file one of JSON lines.
	aRecord = []byte(`{"type":"initiation","session":"s","seq":0,"received_at":"2026-01-01T00:00:00.000000Z",` +
		`"router":{"address":"192.0.2.1"}}` + "\n")
	// falseMRTHeader starts a PEER_INDEX_TABLE that claims 65,535 peers.
	falseMRTHeader = bmptest.Hex("6955b900 000d 0001 00010001 c00002fe 0000 ffff")
)

// onFile runs a command on a file. It fails if the program does not exit with 0 or 1.
func (b *bench) onFile(ctx context.Context, content []byte, args ...string) (_ usage, output string, _ error) {
	path := filepath.Join(b.dir, "input")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		return usage{}, "", err
	}
	var stdout strings.Builder
	cmd := exec.CommandContext(ctx, b.binary, append(args, path)...)
	cmd.Stdout = &stdout
	s, err := runToEnd(cmd)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 {
		return s.usage, err.Error(), nil
	}
	return s.usage, stdout.String(), err
}

// refuse returns the cost of decoding a file that has a start, and then so many bytes of damage.
func refuse(start, damage []byte) cost {
	return func(ctx context.Context, b *bench, size int) (usage, error) {
		used, _, err := b.onFile(ctx, slices.Concat(start, bytes.Repeat(damage, 1+size/len(damage))), "decode")
		return used, err
	}
}

func (n network) readCapture(ctx context.Context, b *bench, peers int) (usage, error) {
	capture := n.capture(peers)
	used, output, err := b.onFile(ctx, capture, "routes")
	if routes := strings.Count(output, string(routeRecord)); err == nil && routes != peers {
		err = fmt.Errorf("got %d routes, want %d: %.200s", routes, peers, output)
	}
	return used, err
}

// capture returns a pcap file in which one peer comes up each second.
func (n network) capture(peers int) []byte {
	flow := pcap.Flow{From: netip.MustParseAddrPort("192.0.2.1:40000"), To: netip.MustParseAddrPort("192.0.2.254:11019")}
	var packets []pcap.Packet
	for peer := 1; peer <= peers; peer++ {
		if n.hasManyRouters {
			flow.From = netip.AddrPortFrom(nth(peer), flow.From.Port())
		}
		at := time.Date(2026, time.January, 1, 0, 0, peer, 0, time.UTC)
		packets = append(packets, flow.Send(at, n.messagesOf(peer)))
	}
	return pcap.File(layers.LinkTypeRaw, packets)
}
