package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

// A collector starts a program that writes JSON lines to out.
type collector func(ctx context.Context, b *bench, out *os.File) (*process, error)

var (
	listening       = regexp.MustCompile(`Listening for BMP on ([^\s"]+)`)
	pmbmpdListening = regexp.MustCompile(`waiting for BMP data on (\S+)`)
)

// shipped is connect-bmp with the shipped config, and settings for --set.
func shipped(settings ...string) collector {
	return func(ctx context.Context, b *bench, out *os.File) (*process, error) {
		cmd := pipeline(ctx, b.binary, shippedConfig, settings...)
		cmd.Stdout = out
		return start(cmd, listening)
	}
}

// withTable is [shipped] with the routing table on, and a limit that no scenario reaches.
func withTable(settings ...string) collector {
	table := []string{"input.bmp.routing_table.enabled=true", "input.bmp.routing_table.max_bytes=64GiB"}
	return shipped(append(table, settings...)...)
}

// withJournal is [shipped] or [withTable] with a journal, which lasts until the next scenario.
func withJournal(base func(settings ...string) collector) collector {
	return func(ctx context.Context, b *bench, out *os.File) (*process, error) {
		p, err := base("input.bmp.journal.directory="+b.journal())(ctx, b, out)
		if err == nil {
			p.hasJournal = true
		}
		return p, err
	}
}

func pipeline(ctx context.Context, binary, config string, settings ...string) *exec.Cmd {
	args := []string{"run"}
	for _, s := range settings {
		args = append(args, "--set", s)
	}
	cmd := exec.CommandContext(ctx, binary, append(args, config)...)
	cmd.Env = append(os.Environ(), "BMP_ADDRESS=127.0.0.1:0")
	return cmd
}

// pmbmpdConfig spares pmbmpd the formatting of times, and sizes its hash tables
// for one peer with a full table.
const pmbmpdConfig = `bmp_daemon_ip: 127.0.0.1
bmp_daemon_port: %d
bmp_daemon_msglog_file: %s
bmp_daemon_msglog_output: json
timestamps_since_epoch: true
bmp_table_peer_buckets: 1
bmp_table_attr_hash_buckets: 1000000
`

func startPmbmpd(ctx context.Context, b *bench, out *os.File) (*process, error) {
	program, err := exec.LookPath("pmbmpd")
	if err != nil {
		return nil, fmt.Errorf("%w: pmbmpd is not on PATH", errSkipped)
	}
	free, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	port := free.Addr().(*net.TCPAddr).Port
	_ = free.Close()
	config := filepath.Join(b.dir, "pmbmpd.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, pmbmpdConfig, port, out.Name()), 0o600); err != nil {
		return nil, err
	}
	return start(exec.CommandContext(ctx, program, "-f", config), pmbmpdListening)
}
