package collector

import (
	"net"
	"net/netip"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// tableOutput is a [rib.Output] that writes to a queue of its own.
type tableOutput struct {
	*render.Writer
	*delivery.Queue
	metrics *routerMetrics
}

func (c *Collector) newTableOutput(router netip.Addr) rib.Output {
	metrics := c.metrics.of(router)
	queue := c.dispatcher.NewQueue(metrics)
	return tableOutput{render.NewWriter(&c.config.Decoding.ForRouter(router).Config, queue.Add), queue, metrics}
}

func (o tableOutput) Close() {
	o.Queue.Close()
	o.metrics.release()
}

func (o tableOutput) Post() func() {
	mark := o.Queue.Post()
	return func() { o.AwaitDelivery(mark) }
}

func (c *Collector) addTable(resources *service.Resources) {
	host := rib.Host{Live: true, NewOutput: c.newTableOutput, Warn: telemetry.NewLog(c.log.Warn).Printf}
	var monitor *activity.Monitor
	if c.config.LookingGlass != nil {
		monitor = activity.NewMonitor(true)
		host.Observer = monitor
	}
	c.table = c.config.Decoding.NewTable(host)
	if c.config.Decoding.Table.File != "" {
		tableSavers.Store(c, nil)
	}
	c.tableMetrics = input.NewTableMetrics(resources.Metrics())
	if c.config.LookingGlass != nil {
		subject := glass.Subject{Table: c.table, Activity: monitor, Behind: c.dispatcher.LongestBlock, RPKI: c.config.Decoding.Source}
		c.lookingGlass = glass.NewServer(c.config.LookingGlass, subject, telemetry.NewLog(c.log.Warn).Printf)
	}
}

// openTable loads the routing table. That comes after listening has succeeded, so that a
// second process with the same config leaves the first one's file alone.
func (c *Collector) openTable(glassListener net.Listener) {
	if c.config.Decoding.Table.File != "" {
		c.tableFile = c.table.OpenFile(c.config.Decoding.FilterFingerprint(), c.log)
	}
	c.workers.Go(c.publishTableMetrics)
	c.workers.Go(func() {
		c.awaitStart()
		<-c.draining.Done()
		c.table.StopTimers()
	})
	if glassListener != nil {
		c.log.Infof("The looking glass is at %s", c.lookingGlass.Start(glassListener))
	}
}

// newFeed returns nil unless the routing table is on.
func (c *Collector) newFeed() *rib.Feed {
	if c.table == nil {
		return nil
	}
	return c.table.NewFeed()
}

func (c *Collector) publishTableMetrics() {
	// Reading the state of very many peers takes one part in this many of a core, unless the
	// metrics would then be older than longestWait.
	const largestShare, longestWait = 50, 5 * time.Second
	for wait := time.Duration(0); c.pause(wait); {
		start := time.Now()
		c.tableMetrics.Publish(c.table)
		wait = min(max(tableMetricsPeriod, largestShare*time.Since(start)), longestWait)
	}
}

const tableMetricsPeriod = 250 * time.Millisecond

// closeTable needs all workers to have ended.
func (c *Collector) closeTable() {
	if c.lookingGlass != nil {
		c.lookingGlass.Close()
	}
	c.tableMetrics.Publish(c.table)
	if c.tableFile != nil {
		c.tableFile.Save(c.dispatcher.LostNothing())
	}
}
