// Package collector is the source that takes TCP connections from routers.
//
// A connection has a goroutine that reads into a bounded queue, and one that cuts what it finds there
// into frames for its [input.Session]. When Benthos stops taking batches, each step fills and stops
// the one before it, until TCP stops the router.
package collector

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
)

// Config says whom a collector takes connections from, and how.
type Config struct {
	Address        string
	Dial           []string
	Allow          Networks // If it is empty, all are allowed.
	TrustedProxies Networks
	TLS            *tls.Config
	MD5Keys        []MD5Key

	MaxConnections   int
	MaxMessageBytes  int
	HandshakeTimeout time.Duration
	FrameTimeout     time.Duration
	KeepAlive        time.Duration
}

// Networks is a set of addresses.
type Networks []netip.Prefix

func (n Networks) contains(addr netip.Addr) bool {
	return slices.ContainsFunc(n, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// Collector is an [input.Source].
type Collector struct {
	config   Config
	listener net.Listener // It is nil until Open, and if the collector only dials.
	input    *input.Input // It is nil until Start, as is the receiver.
	receiver input.Receiver
	workers  sync.WaitGroup

	log                  *service.Logger
	logRefusal, logFault *telemetry.Log
	refused              *service.MetricCounter

	// connectionSlots has an element for each connection, until its records are delivered.
	connectionSlots chan struct{}

	mu          sync.Mutex
	connections map[*connection]struct{}
}

// New returns a collector that does nothing until Open.
func New(config Config, resources *service.Resources) *Collector {
	log := resources.Logger()
	metrics := telemetry.Registry{Metrics: resources.Metrics()}
	return &Collector{
		config:          config,
		log:             log,
		logRefusal:      telemetry.NewLog(log.Warn),
		logFault:        telemetry.NewLog(log.Warn),
		refused:         metrics.Counter("bmp_refused_total", "Connections turned away, by the setting that did it.", "reason"),
		connectionSlots: make(chan struct{}, config.MaxConnections),
		connections:     map[*connection]struct{}{},
	}
}

// Open starts to listen, if the config has an address.
func (c *Collector) Open(ctx context.Context) (err error) {
	if c.config.Address == "" {
		return nil
	}
	config := net.ListenConfig{KeepAliveConfig: c.keepAlive(), Control: c.installMD5Keys}
	if len(c.config.MD5Keys) > 0 {
		config.SetMultipathTCP(false) // Go listens with Multipath TCP, which takes no keys.
	}
	c.listener, err = config.Listen(ctx, "tcp", c.config.Address)
	return err
}

// Addresses returns where the collector listens, once it is open.
func (c *Collector) Addresses() []string {
	if c.listener == nil {
		return nil
	}
	return []string{c.listener.Addr().String()}
}

// Close undoes Open, for a collector that will not be started.
func (c *Collector) Close() {
	if c.listener != nil {
		_ = c.listener.Close()
	}
}

// Start begins to accept and to dial, until a drain.
func (c *Collector) Start(in *input.Input) { c.StartFor(in, in) }

// StartFor is Start for a receiver other than the input.
func (c *Collector) StartFor(in *input.Input, receiver input.Receiver) {
	c.input, c.receiver = in, receiver
	if c.listener != nil {
		c.announce(c.listener.Addr())
		c.workers.Go(func() { c.accept(c.listener.(*net.TCPListener)) })
	}
	for _, address := range c.config.Dial {
		c.workers.Go(func() { c.dial(address) })
	}
}

// Wait returns when every connection has ended after a drain.
func (c *Collector) Wait() { c.workers.Wait() }

// Undecoded returns the bytes that wait in the sockets and the read queues.
func (c *Collector) Undecoded() (bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for cn := range c.connections {
		bytes += int(cn.queuedBytes.Load()) + unreadBytes(cn.conn)
	}
	return bytes
}

func (c *Collector) keepAlive() net.KeepAliveConfig {
	return net.KeepAliveConfig{Enable: true, Idle: c.config.KeepAlive, Interval: c.config.KeepAlive, Count: 3}
}

func (c *Collector) announce(addr net.Addr) {
	c.log.Infof("Listening for BMP on %s", addr)
	certificates := c.config.TLS != nil && c.config.TLS.ClientAuth == tls.RequireAndVerifyClientCert
	if !addressOf(addr).IsLoopback() && len(c.config.Allow) == 0 && !certificates {
		c.log.Warnf("Anyone who can reach %s can send routes: set allow, or tls.client_ca_file", addr)
	}
}

func addressOf(addr net.Addr) netip.Addr {
	tcp, _ := addr.(*net.TCPAddr)
	return tcp.AddrPort().Addr().Unmap().WithZone("")
}

// backlogTime is how long a drain goes on accepting, for the connections that
// the kernel has already taken.
const backlogTime = 20 * time.Millisecond

func (c *Collector) accept(listener *net.TCPListener) {
	defer listener.Close()
	c.receiver.AwaitStart() // Routers that connect meanwhile wait in the kernel's backlog.
	defer context.AfterFunc(c.input.Draining(), func() { _ = listener.SetDeadline(time.Now().Add(backlogTime)) })()
	for {
		conn, err := listener.AcceptTCP()
		switch {
		case err == nil:
			if c.admit(conn) {
				session := c.receiver.NewSession() // Here, so that sessions are in the order of their connections.
				c.workers.Go(func() { c.serve(conn, "", session) })
			}
		case errors.Is(err, os.ErrDeadlineExceeded):
			return
		default: // Out of descriptors, most likely. That passes.
			c.logFault.Printf("Could not accept a connection: %v", err)
			if !sleep.For(c.input.Draining(), 100*time.Millisecond) {
				return
			}
		}
	}
}

// dial keeps one connection to a router that listens.
func (c *Collector) dial(address string) {
	c.receiver.AwaitStart()
	const longestWait = 30 * time.Second
	dialer := net.Dialer{Timeout: c.config.HandshakeTimeout, KeepAliveConfig: c.keepAlive(), Control: c.installMD5Keys}
	wait := backoff.NewExponentialBackOff(backoff.WithMaxInterval(longestWait), backoff.WithMaxElapsedTime(0))
	for delay := time.Duration(0); sleep.For(c.input.Draining(), delay); delay = wait.NextBackOff() {
		start := time.Now()
		conn, err := dialer.DialContext(c.input.Draining(), "tcp", address)
		if err != nil {
			if c.input.Draining().Err() == nil {
				c.logFault.Printf("Could not reach router %s: %v", address, err)
			}
			continue
		}
		tcp := conn.(*net.TCPConn)
		if c.takeSlot(tcp) {
			c.serve(tcp, address, c.receiver.NewSession())
		}
		if time.Since(start) > longestWait {
			wait.Reset()
		}
	}
}
