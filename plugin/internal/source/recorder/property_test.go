package recorder_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// The seed decides all that routers and the operator do. It does not decide in which order
// goroutines run, so a failure may take several runs to come again.

// Kills, stops and a disk that fails for a while must leave no trace in the records.
func TestAJournalHidesCrashes(t *testing.T) { playWorlds(t, false) }

// Power cuts, damage, deleted parts and new settings cost a table_reset, and the invariant still holds.
func TestAJournalKeepsTheInvariantThroughLosses(t *testing.T) { playWorlds(t, true) }

func playWorlds(t *testing.T, hasLosses bool) {
	testenv.SkipIfShort(t, "is slow")
	for _, seed := range ribtest.Seeds(t, 8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			inRig(t, seed, func(r *rig) {
				w := newWorld(r, seed, hasLosses)
				for range 6 {
					for range 16 {
						w.step()
					}
					w.check()
				}
			})
		})
	}
}

const (
	// pastEveryTimer is longer than any time that a table waits for a router.
	pastEveryTimer = 4 * staleAfter
	// modelOrigin is the origin of all routes.
	modelOrigin = 64501
)

var (
	filters = append(slices.Clone(ribtest.Filters), ribtest.Filter{
		Key: "rpki_statuses", Values: "invalid", Passes: func(_, state string) bool { return strings.HasSuffix(state, " invalid") },
	})
	keeps = []ribtest.Filter{filters[0], filters[0], filters[2], filters[3]}
	// lossLine matches the lines with which a pipeline says that its table may lack something.
	lossLine = regexp.MustCompile("the journal is damaged|The table is incomplete|the views are incomplete|Cut off a torn end")
)

// world plays random routers, outputs, crashes and faults against a rig.
type world struct {
	*rig
	random    *rand.Rand
	hasLosses bool
	routers   []*ribtest.Router
	roas      map[string]int
	consumers map[*pipeline]*consumer

	// mayLack is true from the report of a loss until all routers have sent everything again.
	mayLack   bool
	linesRead int
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func newWorld(r *rig, seed uint64, hasLosses bool) *world {
	w := &world{rig: r, random: rand.New(rand.NewPCG(seed, 0)), hasLosses: hasLosses, consumers: map[*pipeline]*consumer{}}
	w.journal.MaxBytes = oneOf[int64](w.random, 24<<10, 32<<10, 64<<10, 1<<30)
	w.journal.MaxAge = oneOf(w.random, 0, 0, 40*time.Second)
	for _, p := range w.pipelines() {
		w.consumers[p] = newConsumer(w, p)
		p.filter, p.keep = filters[0], keeps[0]
		if hasLosses && seed%2 == 1 {
			p.watchKeep(p.keep)
		}
		for range w.random.IntN(6) {
			w.changeSettings(p)
		}
	}
	w.collector.lacksTable = w.random.IntN(6) == 0
	w.collector.start()
	w.reader.start()
	w.routers = []*ribtest.Router{{Name: "r1", SendsEndOfRIB: true}, {Name: "r2", SendsEndOfRIB: seed%2 == 0, SessionPerView: seed%3 == 0}}
	for _, router := range w.routers {
		w.startRouter(router)
	}
	return w
}

func (w *world) startRouter(router *ribtest.Router) {
	from := netip.MustParseAddr(oneOf(w.random, "198.51.100.1", "198.51.100.2"))
	router.Start(w.random, func() ribtest.Session { return w.collector.run.sockets.dial(from) })
}

func (w *world) changeSettings(p *pipeline) {
	switch w.random.IntN(6) {
	case 0:
		p.filter = oneOf(w.random, filters...)
	case 1:
		p.setKeep(oneOf(w.random, keeps...))
	case 2:
		p.validates = !p.validates
	case 3:
		p.isUnordered = !p.isUnordered
	case 4:
		p.snapshotInterval = 15*time.Second - p.snapshotInterval
	default:
		p.furtherStaleAfter = time.Second - p.furtherStaleAfter
	}
	p.validates = p.validates || p.filter.Key == "rpki_statuses"
	w.log.printf("test: %s has filter %q, keep %q, rpki %v", p.name, p.filter.Key, p.keep.Key, p.validates)
}

func (w *world) step() {
	for _, p := range w.pipelines() {
		if p.keepFile != "" && w.random.IntN(8) == 0 {
			p.setKeep(oneOf(w.random, keeps...))
		}
	}
	if w.hasLosses && w.random.IntN(6) == 0 {
		w.causeLoss()
	} else if w.random.IntN(2) == 0 {
		w.disturb(oneOf(w.random, w.pipelines()...))
	}
	w.moveRouter(oneOf(w.random, w.routers...))
	w.wait(oneOf(w.random, 0, time.Millisecond, 30*time.Millisecond, 300*time.Millisecond, 1100*time.Millisecond, 3*time.Second))
	for _, p := range w.pipelines() {
		if !p.isRunning() && w.random.IntN(2) == 0 {
			w.restart(p)
			if w.random.IntN(4) == 0 {
				w.planCrash(p)
			}
		}
	}
	w.checkSize()
}

func (w *world) moveRouter(router *ribtest.Router) {
	switch n := w.random.IntN(100); {
	case n < 65:
		for range w.random.IntN(40) {
			router.Change()
			w.wait(oneOf(w.random, 0, 0, 2*time.Millisecond))
		}
	case n < 78:
		w.roas = map[string]int{}
		for range w.random.IntN(4) {
			w.roas[fmt.Sprintf("10.0.%d.0/24", w.random.IntN(3))] = modelOrigin + w.random.IntN(2)
		}
		w.setROAs(w.roas)
	case n < 90:
		router.Reconnect()
	case n < 93:
		router.Disconnect()
		clear(router.Steady)
	case n < 97:
		w.visit()
	default:
		w.wait(2 * staleAfter)
	}
}

// visit has a new router send a few routes, and leave for good.
func (w *world) visit() {
	router := &ribtest.Router{Name: fmt.Sprint("visitor", w.random.Uint32())}
	w.startRouter(router)
	for range 15 {
		router.Change()
	}
	router.Disconnect()
}

// disturb does something that loses nothing.
func (w *world) disturb(p *pipeline) {
	switch n := w.random.IntN(100); {
	case n < 35:
		h := oneOf(w.random, healthy, shaky, shaky, stalled, mute)
		w.log.printf("test: the output of %s has health %d", p.name, h)
		p.output.become(h)
	case n < 50:
		w.setDisk(oneOf(w.random, 0, 0, 0.02, 0.1), w.random.IntN(6) == 0, w.random.IntN(8) == 0)
	case n < 55:
		p.kill()
	case n < 60:
		w.leaveReaderBehind()
	case n < 80:
		w.planCrash(p)
	case n < 90:
		p.stop()
	default:
		w.stopInGoodHealth(p)
	}
}

// leaveReaderBehind lets so much happen without the reader that the journal may delete what it needs.
func (w *world) leaveReaderBehind() {
	w.recover()
	oneOf(w.random, w.reader.kill, func() { w.reader.stop() }, func() { w.reader.output.become(stalled) })()
	for range 25 {
		w.moveRouter(oneOf(w.random, w.routers...))
		w.wait(2 * time.Second)
	}
}

func (w *world) setDisk(failureRate float64, isFull, isReadOnly bool) {
	w.log.printf("test: the disk fails at a rate of %v, is full: %v, is read-only: %v", failureRate, isFull, isReadOnly)
	w.disk.SetFailureRate(failureRate)
	w.disk.SetFull(isFull)
	w.disk.SetReadOnly(isReadOnly)
}

func (w *world) planCrash(p *pipeline) {
	n, isPowerCut := 1+w.random.IntN(oneOf(w.random, 30, 100, 300)), w.hasLosses && w.random.IntN(3) == 0
	w.log.printf("test: %s is to crash at operation %d, by a power cut: %v", p.name, n, isPowerCut)
	if isPowerCut {
		p.run.process.PowerCutAt(n)
	} else {
		p.run.process.KillAt(n)
	}
}

// stopInGoodHealth stops a pipeline while routers are sending. None of its records may come again.
func (w *world) stopInGoodHealth(p *pipeline) {
	w.recover()
	for range 10 {
		oneOf(w.random, w.routers...).Change()
	}
	require.True(w.t, p.stop(), "the stop did not end")
	w.consumers[p].forbidRepeats()
}

func (w *world) causeLoss() {
	p := oneOf(w.random, w.pipelines()...)
	switch w.random.IntN(7) {
	case 0, 1:
		w.log.printf("test: power cut")
		w.disk.PowerCut()
	case 2, 3:
		if files := w.files(oneOf(w.random, "", ".journal", ".checkpoint", ".rpki")); len(files) > 0 {
			path := oneOf(w.random, files[len(files)-1], oneOf(w.random, files...))
			w.log.printf("test: flip a byte of %s", path)
			w.disk.FlipByte(path, w.random.Int())
		}
	case 4:
		w.visit()
		w.wait(oneOf(w.random, 10*time.Millisecond, time.Second))
		w.log.printf("test: power cut")
		w.disk.PowerCut()
	default:
		oneOf(w.random, p.kill, func() { p.stop() }, func() { w.stopInGoodHealth(p) })()
		w.changeSettings(p)
	}
}

// restart may come long after the end. Routers notice that the collector was gone.
func (w *world) restart(p *pipeline) {
	<-p.run.ended
	if w.random.IntN(8) == 0 {
		w.wait(2 * staleAfter)
	}
	w.consumers[p].consume()
	p.start()
	for _, router := range w.routers {
		if p == w.collector && router.IsConnected() {
			router.Reconnect()
		}
	}
}

// recover ends every outage, and waits until all is delivered.
func (w *world) recover() {
	w.setDisk(0, false, false)
	for _, p := range w.pipelines() {
		p.spare()
		p.output.become(healthy)
	}
	for _, p := range w.pipelines() {
		if !p.isRunning() {
			w.restart(p)
		}
	}
	w.wait(2 * time.Second) // A pipeline has seen the RPKI data by then.
	w.settle()
	w.readLog()
}

func (w *world) readLog() {
	var text string
	text, w.linesRead = w.log.since(w.linesRead)
	w.mayLack = w.mayLack || lossLine.MatchString(text)
	for p, c := range w.consumers {
		if strings.Contains(text, p.name+": Going on without this reader's state") && !p.lacksTable {
			c.dropRoutersOtherThan(p.table().RouterKeys())
		}
	}
}

// checkSize allows for what comes in a drain, and for checkpoints that could not be written in time.
func (w *world) checkSize() {
	var size int64
	for _, path := range append(w.files(".journal"), w.files(".checkpoint")...) {
		if data, _ := w.disk.ReadFile(path); !strings.Contains(path, "readers") {
			size += int64(len(data))
		}
	}
	require.LessOrEqual(w.t, size, w.journal.MaxBytes*3/2, "the journal's size")
}

// check ends every outage. Then nothing true may be missing at once, and nothing else may be left in time.
func (w *world) check() {
	w.log.printf("test: check")
	w.recover()
	w.checkTables(false)
	if w.random.IntN(2) == 0 {
		if w.mayLack && w.random.IntN(2) == 0 {
			w.mayLack = false
			for _, router := range w.routers {
				router.Reconnect()
			}
		}
		for _, c := range w.collector.run.sockets.open() {
			if !ribtest.Uses(w.routers, c) {
				c.HangUp() // TCP keepalives do that.
			}
		}
		w.wait(pastEveryTimer)
		w.recover()
		w.checkTables(true)
	}
	for _, router := range w.routers {
		router.MarkSteady()
	}
}

func (w *world) checkTables(isFinal bool) {
	for _, p := range w.pipelines() {
		c := w.consumers[p]
		c.consume()
		c.checkNothingIsMissing()
		if p.lacksTable {
			continue
		}
		table := ribtest.States(slices.Values(ribtest.Held(p.table())))
		c.checkHolds(p.filter.Of(table))

		truth := p.keep.Of(w.truthFor(p))
		if w.mayLack {
			isExcused := w.excuses(p.table())
			maps.DeleteFunc(truth, isExcused)
			maps.DeleteFunc(table, isExcused)
		}
		if !isFinal {
			maps.DeleteFunc(table, func(identity, _ string) bool { return truth[identity] == "" })
		}
		require.Equal(w.t, truth, table, "the table of %s differs from the routers", p.name)
	}
}

// truthFor adds the verdicts of RFC 6811, if the pipeline wants them.
func (w *world) truthFor(p *pipeline) map[string]string {
	truth := ribtest.Truth(w.routers)
	for identity := range truth {
		_, prefix, isUnicast := strings.Cut(identity, "_unicast ")
		switch asn := w.roas[prefix]; {
		case !p.validates || !isUnicast:
		case asn == 0:
			truth[identity] += " not_found"
		case asn == modelOrigin:
			truth[identity] += " valid"
		default:
			truth[identity] += " invalid"
		}
	}
	return truth
}

// excuses returns a function that reports whether a route's view is marked as incomplete or stale, or is unknown to the table.
func (*world) excuses(table *rib.Table) func(identity, _ string) bool {
	var complete []string
	for router := range table.Routers(event.Router{}, nil) {
		for status := range router.Peers(bmp.PeerKey{}) {
			peer := fmt.Sprint(router.Name, " ", status.Peer.Type, " ", status.Peer.Address, " ", status.Peer.ASN)
			for _, view := range status.Views {
				if view.State != rib.Incomplete && view.State != rib.Stale {
					complete = append(complete, fmt.Sprint(peer, " ", view.RIB, " "))
				}
			}
		}
	}
	return func(identity, _ string) bool {
		return !slices.ContainsFunc(complete, func(view string) bool { return strings.HasPrefix(identity, view) })
	}
}
