// Package collector takes connections from routers, and runs a decoder for each.
//
// A connection has a goroutine that reads into a bounded queue, and one that decodes
// from there into a [delivery.Queue]. When Benthos stops taking batches, each step
// fills and stops the one before it, until TCP stops the router.
package collector

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// Config is the settings of the bmp input.
type Config struct {
	Address        string
	Dial           []string
	Allow          Networks // empty allows all
	TrustedProxies Networks
	TLS            *tls.Config
	MD5Keys        []MD5Key
	Ordered        bool
	Decoding       *decode.Config
	RPKI           *fetch.Service // It is nil unless routes are validated.
	LookingGlass   *glass.Config  // It is nil unless that is on, and needs the routing table.

	MaxConnections   int
	MaxPendingBytes  int
	BindTimeout      time.Duration // Zero means that we try for ever.
	HandshakeTimeout time.Duration
	FrameTimeout     time.Duration
	KeepAlive        time.Duration
}

// Networks is a set of addresses.
type Networks []netip.Prefix

func (n Networks) contains(addr netip.Addr) bool {
	return slices.ContainsFunc(n, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// Collector is a [service.BatchInput].
type Collector struct {
	config     Config
	log        *service.Logger
	isResource func() bool
	metrics    *metrics
	dispatcher *delivery.Dispatcher

	// These are nil unless the routing table is on. The file is nil unless it is to be saved.
	table        *rib.Table
	tableFile    *rib.File
	tableMetrics *input.TableMetrics
	tableStarted sync.Once
	lookingGlass *glass.Server

	// connectionSlots has an element for each connection, until its records are delivered.
	connectionSlots chan struct{}

	logSession, logRefusal, logFault, logWarning *telemetry.Log

	// These contexts end one after the other. When draining ends, connections read out
	// their sockets and finish. When closed ends, they finish at once.
	draining, closed context.Context
	startDrain       context.CancelCauseFunc
	startClose       context.CancelFunc
	workers          sync.WaitGroup

	closing        sync.Once
	finished       chan struct{} // It is closed at the end of Close.
	closedWithLoss bool

	mu           sync.Mutex
	started      bool
	firstAttempt time.Time // When Connect first tried to listen.
	connections  map[*connection]struct{}
}

// New returns a collector that does nothing until Connect.
func New(config Config, resources *service.Resources) *Collector {
	log := resources.Logger()
	c := &Collector{
		config:          config,
		log:             log,
		isResource:      func() bool { return resources.Label() != "" && resources.HasInput(resources.Label()) },
		metrics:         newMetrics(resources.Metrics()),
		connectionSlots: make(chan struct{}, config.MaxConnections),
		finished:        make(chan struct{}),
		connections:     map[*connection]struct{}{},
		logSession:      telemetry.NewLog(log.Info),
		logRefusal:      telemetry.NewLog(log.Warn),
		logFault:        telemetry.NewLog(log.Warn),
		logWarning:      telemetry.NewLog(log.Warn),
	}
	c.closed, c.startClose = context.WithCancel(context.Background())
	c.draining, c.startDrain = context.WithCancelCause(c.closed)
	c.dispatcher = delivery.NewDispatcher(delivery.Config{Ordered: config.Ordered, Budget: config.MaxPendingBytes, Draining: c.draining, Closed: c.closed})
	if config.Decoding.Table != nil {
		c.addTable(resources)
	}
	return c
}

// Connect starts to listen and to dial.
func (c *Collector) Connect(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.started || c.draining.Err() != nil {
		return nil
	}
	listener, glassListener, err := c.listen(ctx)
	if err != nil {
		return err
	}
	if c.table != nil {
		c.openTable(glassListener)
	}
	if c.config.RPKI != nil {
		c.workers.Go(c.followRPKI)
	}
	if listener != nil {
		c.announce(listener.Addr())
		c.workers.Go(func() { c.accept(listener.(*net.TCPListener)) })
	}
	for _, address := range c.config.Dial {
		c.workers.Go(func() { c.dial(address) })
	}
	c.workers.Go(c.watchForStalls)
	c.started = true
	running.Store(c, nil)
	return nil
}

// awaitStart returns once sessions may begin. Only from then on does a loaded table wait for its routers.
func (c *Collector) awaitStart() {
	c.awaitRPKI()
	if c.tableFile != nil {
		c.tableStarted.Do(func() { c.table.Start(time.Now()) })
	}
}

// listen returns whichever listeners the config asks for. It fails for good once BindTimeout has
// passed. Until then Benthos tries again.
func (c *Collector) listen(ctx context.Context) (forRouters, forGlass net.Listener, err error) {
	if c.firstAttempt.IsZero() {
		c.firstAttempt = time.Now()
	}
	if c.config.LookingGlass != nil {
		forGlass, err = new(net.ListenConfig).Listen(ctx, "tcp", c.config.LookingGlass.Address)
		if err != nil {
			return nil, nil, c.bindFailure(fmt.Errorf("looking_glass: %w", err))
		}
	}
	if c.config.Address == "" {
		return nil, forGlass, nil
	}
	config := net.ListenConfig{KeepAliveConfig: c.keepAlive(), Control: c.installMD5Keys}
	if len(c.config.MD5Keys) > 0 {
		config.SetMultipathTCP(false) // Go listens with Multipath TCP, which takes no keys.
	}
	forRouters, err = config.Listen(ctx, "tcp", c.config.Address)
	if err == nil {
		return forRouters, forGlass, nil
	}
	if forGlass != nil {
		_ = forGlass.Close()
	}
	return nil, nil, c.bindFailure(err)
}

func (c *Collector) bindFailure(err error) error {
	if c.config.BindTimeout == 0 || time.Since(c.firstAttempt) < c.config.BindTimeout {
		return err
	}
	err = fmt.Errorf("gave up after bind_timeout (%v): %w", c.config.BindTimeout, err)
	c.log.Error(err.Error())
	process.Fail(err)
	return service.ErrEndOfInput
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
	c.awaitStart() // Routers that connect meanwhile wait in the kernel's backlog.
	defer context.AfterFunc(c.draining, func() { _ = listener.SetDeadline(time.Now().Add(backlogTime)) })()
	for {
		conn, err := listener.AcceptTCP()
		switch {
		case err == nil:
			if c.admit(conn) {
				feed := c.newFeed() // Here, so that feeds are in the order of their connections.
				c.workers.Go(func() { c.serve(conn, "", feed) })
			}
		case errors.Is(err, os.ErrDeadlineExceeded):
			return
		default: // Out of descriptors, most likely. That passes.
			c.logFault.Printf("Could not accept a connection: %v", err)
			if !c.pause(100 * time.Millisecond) {
				return
			}
		}
	}
}

// dial keeps one connection to a router that listens.
func (c *Collector) dial(address string) {
	c.awaitStart()
	const longestWait = 30 * time.Second
	dialer := net.Dialer{Timeout: c.config.HandshakeTimeout, KeepAliveConfig: c.keepAlive(), Control: c.installMD5Keys}
	wait := backoff.NewExponentialBackOff(backoff.WithMaxInterval(longestWait), backoff.WithMaxElapsedTime(0))
	for delay := time.Duration(0); c.pause(delay); delay = wait.NextBackOff() {
		start := time.Now()
		conn, err := dialer.DialContext(c.draining, "tcp", address)
		if err != nil {
			if c.draining.Err() == nil {
				c.logFault.Printf("Could not reach router %s: %v", address, err)
			}
			continue
		}
		tcp := conn.(*net.TCPConn)
		if c.takeSlot(tcp) {
			c.serve(tcp, address, c.newFeed())
		}
		if time.Since(start) > longestWait {
			wait.Reset()
		}
	}
}

// watchForStalls explains a silence that Benthos does not: a batching policy that
// waits for more, while we wait for it.
func (c *Collector) watchForStalls() {
	const patience = time.Minute
	for c.pause(patience / 2) {
		if wait := c.dispatcher.LongestWait(); wait > patience {
			c.log.Warnf("The output has held a batch for %v. If it has a batching policy, give that a period, or set ordered: false", wait.Round(time.Second))
		}
	}
}

// pause reports whether the time passed without a drain.
func (c *Collector) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-c.draining.Done():
		return false
	}
}

// ReadBatch returns the next batch of the router that has waited longest. After a
// drain it reports the end of the input.
func (c *Collector) ReadBatch(ctx context.Context) (service.MessageBatch, service.AckFunc, error) {
	return c.dispatcher.Next(ctx)
}

// Close ends every connection at once, and says what that loses.
func (c *Collector) Close(context.Context) error {
	c.closing.Do(c.close)
	return nil
}

func (c *Collector) close() {
	defer close(c.finished)
	defer running.Delete(c)
	defer tableSavers.Delete(c)
	c.mu.Lock() // So that Connect starts no workers from here on.
	held := c.countUndelivered()
	c.startClose()
	c.mu.Unlock()
	c.workers.Wait()
	c.closedWithLoss = c.reportLoss(held)
	if c.table != nil {
		c.closeTable()
	}
	if c.config.RPKI != nil {
		c.config.RPKI.Close()
	}
}
