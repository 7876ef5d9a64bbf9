package alerts

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/webhook"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// The model's file lists these for one origin and one upstream. Only one router has the steady prefix and its hijack, and never loses them.
const (
	modelOrigin   = 64500
	modelUpstream = 64510
	steady        = "203.0.113.0/24"
	steadyHijack  = "203.0.113.0/25"
	divided       = "10.0.0.0/16"
)

var modelPrefixes = []string{ours, "198.51.100.0/24", divided}

func modelList(expectsParts bool) string {
	list := "prefix,origin,upstreams\n"
	for _, prefix := range append([]string{steady}, modelPrefixes...) {
		if prefix == divided && expectsParts {
			prefix += "^16-24"
		}
		list += fmt.Sprintf("%s,AS%d,AS%d\n", prefix, modelOrigin, modelUpstream)
	}
	return list
}

// Model routers feed a real table, whose records go to a real output.
func TestTheReceiverEndsUpWithWhatIsWrongInTheTable(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, seed := range ribtest.Seeds(t, 8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			config := withStateFile(t)
			config.File = testenv.WriteFile(t, "ours.csv", modelList(false))
			config.HoldDown = time.Duration(seed%2) * 20 * time.Second
			config.RepeatInterval = time.Duration(seed/2%2) * 3 * time.Minute
			config.TableIsKept = keeperOf(seed) != keptNowhere
			inOutputRig(t, config, func(r *outputRig) {
				w := newWorld(r, seed)
				defer w.endTable(false)
				for range 6 {
					w.check()
					for range 40 {
						w.step()
					}
				}
				w.check()
			})
		})
	}
}

// keeper says where the table outlives a run.
type keeper uint64

const (
	keptInFile keeper = iota
	keptInJournal
	keptNowhere
)

func keeperOf(seed uint64) keeper { return keeper(seed % 3) }

// world plays random routers, restarts and faults of the receiver.
type world struct {
	*outputRig
	random       *rand.Rand
	routers      []*modelRouter
	expectsParts bool

	keeper      keeper
	tableConfig *decode.Config
	driver      *decode.Driver
	tableFile   *rib.File
	// reader is nil while records are lost with a table that crashes.
	reader atomic.Pointer[Output]
}

type modelRouter struct {
	name  string
	peers []*modelPeer
	// These are nil while it is not connected.
	chain   *decode.Chain
	decoder *decode.Decoder
}

type modelPeer struct {
	Peer
	isDown bool
	// paths has the upstream and the origin of each prefix.
	paths map[string][2]uint32
}

func newWorld(r *outputRig, seed uint64) *world {
	w := &world{outputRig: r, random: rand.New(rand.NewPCG(seed, 0)), keeper: keeperOf(seed), tableConfig: decode.NewConfig()}
	w.tableConfig.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: rib.DefaultMaxBytes}
	if w.keeper == keptInFile {
		w.tableConfig.Table.File = filepath.Join(r.t.TempDir(), "table")
	}
	w.tableConfig.Table.SnapshotInterval = time.Duration(seed/4%2) * 2 * time.Minute
	good := [2]uint32{modelUpstream, modelOrigin}
	for _, name := range []string{"edge1", "edge2"} {
		router := &modelRouter{name: name}
		for _, address := range []string{"192.0.2.1", "192.0.2.2"} {
			router.peers = append(router.peers, &modelPeer{Peer: Peer{Address: address, ASN: 64499}, paths: map[string][2]uint32{}})
		}
		w.routers = append(w.routers, router)
	}
	for _, prefix := range modelPrefixes {
		w.routers[1].peers[0].paths[prefix] = good
	}
	w.routers[0].peers = append(w.routers[0].peers, &modelPeer{
		Peer:  Peer{Address: "192.0.2.3", ASN: 64499},
		paths: map[string][2]uint32{steady: good, steadyHijack: {modelUpstream, hijacker}},
	})
	w.startTable()
	return w
}

func (*world) Infof(string, ...any) {}
func (*world) Warnf(string, ...any) {}

func (w *world) startTable() {
	w.reader.Store(w.output)
	emit := func(item render.Item) {
		if output := w.reader.Load(); output != nil {
			_ = output.WriteBatch(w.t.Context(), service.MessageBatch{service.NewMessage(item.Body)}) // Only files can fail.
		}
	}
	w.driver = decode.NewDriver(w.tableConfig, decode.Host{NewSink: decode.EmitTo(emit), Live: true, Warn: w.Warnf})
	if w.tableConfig.Table.File != "" {
		w.tableFile = w.driver.Table.OpenFile(w.tableConfig.FilterFingerprint(), w)
		w.driver.Table.Start(time.Now())
	}
}

func (w *world) endTable(isClean bool) {
	if !isClean {
		w.reader.Store(nil)
	}
	for _, router := range w.routers {
		router.hangUp()
	}
	w.driver.Table.StopTimers()
	if w.tableFile != nil && isClean {
		w.tableFile.Save(true)
	}
}

func (r *modelRouter) send(frame []byte) {
	if r.decoder != nil {
		r.decoder.Frame(frame, time.Now())
		r.chain.Flush()
		r.chain.Idle()
	}
}

func (r *modelRouter) hangUp() {
	if r.decoder != nil {
		r.decoder.End("the model hung up", time.Now())
		r.chain.Close()
		r.chain, r.decoder = nil, nil
	}
}

func (w *world) connect(r *modelRouter, sendsRoutes bool) {
	r.hangUp()
	r.chain = w.driver.NewChain()
	r.decoder = decode.NewDecoder(r.chain, netip.MustParseAddr("198.51.100.1"))
	r.decoder.Start(time.Now())
	r.send(Hello(r.name))
	for _, p := range r.peers {
		if sendsRoutes && !p.isDown {
			w.dump(r, p)
		}
	}
}

// gracefulRestart is the capability, with 120 seconds and IPv4 unicast.
var gracefulRestart = Hex("40 06 0078 0001 01 80")

// dump sends an End-of-RIB only some of the time, as routers do.
func (w *world) dump(r *modelRouter, p *modelPeer) {
	r.send(p.Up(gracefulRestart, gracefulRestart))
	for _, prefix := range slices.Sorted(maps.Keys(p.paths)) {
		r.send(p.update(prefix))
	}
	if w.random.IntN(3) > 0 {
		r.send(p.Routes(Update(nil, nil, nil)))
	}
}

func (p *modelPeer) update(prefix string) []byte {
	parsed := netip.MustParsePrefix(prefix)
	nlri := Join([]byte{byte(parsed.Bits())}, parsed.Addr().AsSlice()[:(parsed.Bits()+7)/8])
	path, isAnnounced := p.paths[prefix]
	if !isAnnounced {
		return p.Routes(Update(nlri, nil, nil))
	}
	asPath := Attribute(2, Join(Hex("02 03"), U32(p.ASN), U32(path[0]), U32(path[1])))
	return p.Routes(Update(nil, Join(Hex("40 01 01 00  40 03 04 c0000201"), asPath), nlri))
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// change announces or withdraws some prefixes alike.
func (w *world) change(r *modelRouter, p *modelPeer, prefixes ...string) {
	upstream := pick[uint32](w.random, modelUpstream, modelUpstream, 64509)
	origin := pick[uint32](w.random, modelOrigin, modelOrigin, hijacker)
	isWithdrawn := w.random.IntN(2) == 0
	for _, prefix := range prefixes {
		p.paths[prefix] = [2]uint32{upstream, origin}
		if isWithdrawn {
			delete(p.paths, prefix)
		}
		if !p.isDown {
			r.send(p.update(prefix))
		}
	}
}

func (w *world) step() {
	r := pick(w.random, w.routers...)
	p := r.peers[w.random.IntN(2)]
	switch w.random.IntN(16) {
	case 0:
		var parts []string
		for part := range w.random.IntN(20) {
			parts = append(parts, fmt.Sprintf("10.0.%d.0/24", part))
		}
		w.change(r, p, parts...)
	case 1, 2:
		p.isDown = !p.isDown
		if p.isDown {
			r.send(p.Down(pick(w.random, Hex("04"), Join(Hex("03"), BGP(3, Hex("06 02"))))))
		} else {
			w.dump(r, p)
		}
	case 3:
		w.connect(r, w.random.IntN(2) == 0)
		r.hangUp()
	case 4, 5:
		w.connect(r, true)
	case 6:
		w.restart()
	case 7:
		w.breakReceiver()
	case 8:
		w.expectsParts = !w.expectsParts
		w.editList(modelList(w.expectsParts))
	case 9, 10:
		time.Sleep(pick(w.random, time.Second, 30*time.Second, 30*time.Second, 6*time.Minute))
	default:
		w.change(r, p, pick(w.random, append([]string{ourHalf}, modelPrefixes...)...))
	}
}

// restart stands in for a journal by leaving the table running.
func (w *world) restart() {
	isClean, keepsTable := w.random.IntN(2) == 0, w.keeper == keptInJournal
	w.after(0)
	if !keepsTable {
		w.endTable(isClean)
	}
	if isClean && !keepsTable {
		w.stop()
	} else {
		w.crash()
	}
	w.start()
	w.reader.Store(w.output)
	if !keepsTable {
		w.startTable()
	}
}

func (w *world) breakReceiver() {
	random := rand.New(rand.NewPCG(w.random.Uint64(), 0))
	switch w.random.IntN(4) {
	case 0:
		w.refuse("", errDown)
	case 1:
		w.refuse("", new(webhook.Refusal))
	case 2:
		// A call may also fail after it has arrived.
		w.answerWith(func(string) (bool, error) {
			outcome := random.IntN(3)
			return outcome > 0, []error{errDown, errDown, nil}[outcome]
		})
	default:
		w.answerWith(nil)
	}
}

// after also requires that the steady prefix and its hijack never seem to end.
func (w *world) after(wait time.Duration) {
	for _, told := range w.outputRig.after(wait) {
		require.NotEqual(w.t, "firing vanished "+steady, told)
		require.NotContains(w.t, told, "cleared foreign_origin "+steadyHijack)
	}
}

// check lets everything recover, and compares the receiver with the table.
func (w *world) check() {
	for _, r := range w.routers {
		if r.decoder == nil {
			w.connect(r, true)
		}
	}
	w.answerWith(nil)
	w.after(dumpWait + 2*time.Minute)

	unalerted := w.faultsInTable()
	require.Contains(w.t, unalerted, "foreign_origin "+steadyHijack+" AS64511")
	var groups []string
	for _, id := range w.openAlerts() {
		if strings.Contains(id, "^-") {
			groups = append(groups, id)
			continue
		}
		require.Contains(w.t, unalerted, id, "an alert is open for nothing")
		delete(unalerted, id)
	}
	// Only the parts of one prefix are many.
	wantGroups := map[string]bool{}
	for id := range unalerted {
		words := strings.Fields(id)
		require.Regexp(w.t, `^10\.0\.\d+\.0/24$`, words[1], "%s has no alert", id)
		words[1] = divided + "^-"
		wantGroups[strings.Join(words, " ")] = true
	}
	require.ElementsMatch(w.t, slices.Collect(maps.Keys(wantGroups)), groups)
}

// faultsInTable applies the manual's rules to the table's routes.
func (w *world) faultsInTable() map[string]bool {
	faults, isAnnounced := map[string]bool{}, map[string]bool{}
	for _, held := range ribtest.Held(w.driver.Table) {
		prefix := gjson.Get(held, "prefix").Str
		upstream, origin := gjson.Get(held, "as_path.1").Int(), gjson.Get(held, "as_path.2").Int()
		isExpected := prefix == steady || slices.Contains(modelPrefixes, prefix) || w.expectsParts && strings.HasPrefix(prefix, "10.")
		switch {
		case origin != modelOrigin:
			faults[fmt.Sprintf("foreign_origin %s AS%d", prefix, origin)] = true
			continue
		case !isExpected:
			faults["more_specific "+prefix] = true
		case upstream != modelUpstream:
			faults[fmt.Sprintf("unexpected_upstream %s AS%d", prefix, upstream)] = true
		}
		isAnnounced[prefix] = true
	}
	for _, prefix := range modelPrefixes {
		if !isAnnounced[prefix] {
			faults["vanished "+prefix] = true
		}
	}
	return faults
}
