package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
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
	capture, err := n.capture(peers)
	if err != nil {
		return usage{}, err
	}
	used, output, err := b.onFile(ctx, capture, "routes")
	if routes := strings.Count(output, string(routeRecord)); err == nil && routes != peers {
		err = fmt.Errorf("got %d routes, want %d: %.200s", routes, peers, output)
	}
	return used, err
}

// capture returns a pcap file in which one peer comes up each second.
func (n network) capture(peers int) ([]byte, error) {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(1<<16, layers.LinkTypeRaw)
	ip := layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 254}}
	tcp := layers.TCP{SrcPort: 40000, DstPort: 11019, ACK: true}
	packet := gopacket.NewSerializeBuffer()
	for peer := 1; peer <= peers && err == nil; peer++ {
		if n.hasManyRouters {
			ip.SrcIP = nth(peer).AsSlice()
		}
		messages := n.messagesOf(peer)
		err = gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, &ip, &tcp, gopacket.Payload(messages))
		tcp.Seq += uint32(len(messages))
		at := time.Date(2026, time.January, 1, 0, 0, peer, 0, time.UTC)
		info := gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(packet.Bytes()), Length: len(packet.Bytes())}
		err = errors.Join(err, w.WritePacket(info, packet.Bytes()))
	}
	return file.Bytes(), err
}
