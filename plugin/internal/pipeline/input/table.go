package input

import (
	"net"
	"net/netip"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

// addDriver makes the driver and, if they are on, the table's metrics and the looking glass.
func (in *Input) addDriver(resources *service.Resources) {
	if in.files != nil {
		in.driver = &decode.Driver{Config: in.config.Decoding} // The files have the table.
		return
	}
	host := decode.Host{Warn: telemetry.NewLog(in.log.Warn).Printf}
	behind := in.dispatcher.LongestBlock
	if in.replay == nil {
		host.Live = true
		host.IsDraining = func() bool { return in.draining.Err() != nil }
		host.NewSink = func(router netip.Addr) decode.Sink { return in.newQueue(router) }
	} else {
		in.outlet = &Outlet{input: in, queues: map[netip.Addr]*sharedQueue{}}
		host.Journaled = true
		host.NewSink = in.outlet.newSink
		host.Validator = in.replay.Validator()
		host.OnNewRouter = in.replay.NoteNewRouter
		behind = in.replay.Behind
	}
	var monitor *activity.Monitor
	if in.config.LookingGlass != nil {
		monitor = activity.NewMonitor(true)
		host.Observer = monitor
	}
	in.driver = decode.NewDriver(in.config.Decoding, host)
	if in.driver.Table != nil {
		in.tableMetrics = NewTableMetrics(resources.Metrics(), in.config.Decoding.RPKISource != nil)
	}
	if in.config.LookingGlass != nil {
		subject := glass.Subject{
			Table:        in.driver.Table,
			Activity:     monitor,
			IsPartial:    !in.config.Decoding.Table.Keep.IsEmpty(),
			Behind:       behind,
			BMPAddresses: in.config.BMPAddresses,
			Past:         in.config.Past,
			RPKI:         in.config.Decoding.RPKISource,
			Tags:         in.config.Decoding.Default.Tags,
		}
		in.lookingGlass = glass.NewServer(in.config.LookingGlass, subject, telemetry.NewLog(in.log.Warn).Printf)
	}
}

func (in *Input) savesTable() bool {
	return in.driver.Table != nil && (in.config.Decoding.Table.File != "" || in.replay != nil)
}

// AnySavesTable reports whether the process has an input whose table outlives a run.
func AnySavesTable() bool {
	for key := range inputs.Range {
		if key.(*Input).savesTable() {
			return true
		}
	}
	return false
}

// openTable loads the routing table. That comes after listening has succeeded, so that a
// second process with the same config leaves the first one's file alone.
func (in *Input) openTable(glassListener net.Listener) {
	if in.replay == nil {
		in.runLiveTable()
	}
	in.workers.Go(in.publishTableMetrics)
	if in.WatchesKeep() {
		in.workers.Go(in.watchKeep)
	}
	if glassListener != nil {
		in.log.Infof("The looking glass is at %s", in.lookingGlass.Start(glassListener))
	}
}

func (in *Input) runLiveTable() {
	if in.savesTable() {
		in.tableFile = in.driver.Table.OpenFile(in.config.Decoding.FilterFingerprint(), in.log)
	}
	in.workers.Go(func() {
		in.AwaitStart()
		<-in.draining.Done()
		in.driver.Table.StopTimers()
	})
}

func (in *Input) publishTableMetrics() {
	// Reading the state of very many peers takes one part in this many of a core, unless the
	// metrics would then be older than longestWait.
	const largestShare, longestWait = 50, 5 * time.Second
	for wait := time.Duration(0); sleep.For(in.draining, wait); {
		start := time.Now()
		in.tableMetrics.Publish(in.driver.Table)
		wait = min(max(tableMetricsPeriod, largestShare*time.Since(start)), longestWait)
	}
}

const tableMetricsPeriod = 250 * time.Millisecond

// closeTable needs all workers to have ended.
func (in *Input) closeTable() {
	if in.lookingGlass != nil {
		in.lookingGlass.Close()
	}
	in.tableMetrics.Publish(in.driver.Table)
	if in.tableFile != nil {
		in.tableFile.Save(in.dispatcher.LostNothing())
	}
}
