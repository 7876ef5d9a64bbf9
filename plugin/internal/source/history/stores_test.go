package history_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/layers"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	_ "github.com/connect-bmp/connect-bmp/plugin/output/parquet"
)

// This file stores a world in each of the ways that we read.

func newSettings(t *testing.T) *decode.Config {
	settings := decode.NewConfig()
	require.NoError(t, settings.Default.Parsing.Prepare())
	return settings
}

func withTable(settings *decode.Config) {
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64, SnapshotInterval: 50 * time.Minute}
}

func write(t *testing.T, folder, name string, content []byte) {
	path := filepath.Join(folder, name)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, content, 0o600))
}

func (w world) packets() (packets []pcap.Packet) {
	flows := map[int]*pcap.Flow{}
	for _, h := range w {
		if h.opens {
			from := netip.AddrPortFrom(routerAddress(h.router), uint16(40000+h.connection))
			flows[h.router] = &pcap.Flow{From: from, To: netip.MustParseAddrPort("198.51.100.99:11019"), Seq: uint32(h.connection) << 24}
			packets = append(packets, flows[h.router].Send(h.at, nil))
		}
		for _, frame := range h.frames() {
			packets = append(packets, flows[h.router].Send(h.at, frame))
		}
		if h.closes {
			packets = append(packets, flows[h.router].Close(h.at))
		}
	}
	return packets
}

func (w world) lines(t *testing.T, configure func(*decode.Config)) []string {
	return linesOf(t, w.packets(), configure)
}

// linesOf returns the records or, if configure asks for that, the lines of a raw archive. They end as after kill -9.
func linesOf(t *testing.T, packets []pcap.Packet, configure func(*decode.Config)) (lines []string) {
	settings := newSettings(t)
	configure(settings)
	emit := func(item render.Item) bool {
		line := item.Body
		if settings.Default.Raw {
			line, _ = json.Marshal(map[string]any{"frame": item.Body, "metadata": routetest.MetadataOf(item)})
		}
		if !bytes.Contains(line, []byte("end of file")) {
			lines = append(lines, string(line))
		}
		return true
	}
	capture := bytes.NewReader(pcap.File(layers.LinkTypeRaw, packets))
	require.NoError(t, files.NewReader(settings, files.Options{Warn: t.Errorf}).Read(capture, emit, func() bool { return true }))
	return lines
}

func storeCaptures(t *testing.T, random *rand.Rand, w world) string {
	folder := t.TempDir()
	for packets := w.packets(); len(packets) > 0; {
		n := min(60, len(packets))
		for n < len(packets) && packets[n].At.Equal(packets[n-1].At) {
			n++
		}
		for range 1 + random.IntN(2) {
			write(t, folder, fmt.Sprintf("%x.pcap", random.Uint64()), pcap.File(layers.LinkTypeRaw, packets[:n]))
		}
		packets = packets[n:]
	}
	return folder
}

// storeMRT takes one router. It writes a dump whenever that connects, and a file of updates beside it (RFC 6396).
func storeMRT(t *testing.T, random *rand.Rand, w world) string {
	const tableDump, peerIndex, ribIPv4, bgp4mp, messageAS4, changeAS4, idle, established = 13, 1, 2, 16, 4, 5, 1, 6
	address := func(peer int) []byte { return netip.MustParseAddr(modelPeers[peer].Address).AsSlice() }
	contents := map[string][]byte{}
	var updates string
	for _, h := range w {
		seconds := U32(uint32(h.at.Unix()))
		add := func(name string, kind, subtype int, body ...[]byte) {
			contents[name] = Join(contents[name], seconds, U16(kind), U16(subtype), U32(uint32(len(Join(body...)))), Join(body...))
		}
		if h.opens {
			dump := fmt.Sprintf("%x.mrt", random.Uint64())
			updates = fmt.Sprintf("%x.mrt", random.Uint64())
			add(dump, tableDump, peerIndex, Hex("c00002fe 0000 0002 02 00000001"),
				address(0), U32(64500), Hex("02 00000002"), address(1), U32(64500))
			for route, med := range h.meds {
				attributes := Join(Basics, Attribute(4, U32(med)))
				add(dump, tableDump, ribIPv4, U32(0), Hex(modelPrefixes[route.prefix].nlri), U16(1), U16(route.peer), seconds,
					U16(len(attributes)), attributes)
			}
			continue
		}
		for _, u := range h.updates {
			session := Join(U32(64500), U32(64496), U16(0), U16(1), address(u.peer), Hex("c00002fe"))
			switch {
			case u.update != nil:
				add(updates, bgp4mp, messageAS4, session, u.update)
			case h.isUp[u.peer]:
				add(updates, bgp4mp, changeAS4, session, U16(idle), U16(established))
			default:
				add(updates, bgp4mp, changeAS4, session, U16(established), U16(idle))
			}
		}
	}
	folder := t.TempDir()
	for name, content := range contents {
		write(t, folder, name, content)
	}
	return folder
}

type testLog struct{ testing.TB }

func (l testLog) Infof(format string, args ...any) { l.Logf(format, args...) }
func (l testLog) Warnf(format string, args ...any) { l.Logf(format, args...) }

// storeJournal writes a part each hour, with the checkpoints that a collector with a table leaves.
func storeJournal(t *testing.T, _ *rand.Rand, w world) string {
	folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
	parsing, _ := json.Marshal(decode.NewConfig().Default.Parsing)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(epoch))
		config := journal.Config{Folder: folder, MaxBytes: 1 << 30, MaxAge: 8 * time.Hour, SyncInterval: 24 * time.Hour}
		writer, err := journal.OpenWriter(config, testLog{t})
		require.NoError(t, err)
		defer writer.Close()
		var running sync.WaitGroup
		defer running.Wait()
		running.Go(func() { writer.Run(t.Context()) })
		defer writer.Finish()
		nextSeq := map[int]uint64{}
		for _, h := range w {
			time.Sleep(time.Until(h.at))
			add := func(kind journal.Kind, data []byte) {
				session := journal.SessionID{byte(h.router), byte(h.connection)}
				writer.Append(&journal.Entry{Kind: kind, Session: session, Data: data,
					Router: routerAddress(h.router), Seq: nextSeq[h.router]})
				nextSeq[h.router]++
			}
			if h.opens {
				add(journal.Accept, nil)
				nextSeq[h.router] = 0
				add(journal.Start, parsing)
			}
			for _, frame := range h.frames() {
				add(journal.Frames, frame)
			}
			if h.closes {
				add(journal.End, nil)
			}
		}
	})
	settings := newSettings(t)
	withTable(settings)
	journaltest.AddCheckpoints(t, folder, settings)
	return folder.Path
}

// format turns lines into an object.
type format struct {
	extension string
	encode    func(*testing.T, []string) []byte
}

var (
	asLines   = format{"jsonl", func(_ *testing.T, lines []string) []byte { return []byte(strings.Join(lines, "\n") + "\n") }}
	asParquet = format{"parquet", encodeParquet}
)

var parquetEncoder = sync.OnceValues(func() (*service.Resources, error) {
	builder := service.NewResourceBuilder()
	if err := builder.AddProcessorYAML("{label: encoder, parquet_encode: {omit_unused_columns: true}}"); err != nil {
		return nil, err
	}
	resources, _, err := builder.Build()
	if err != nil {
		return nil, err
	}
	// Benthos makes a resource at its first use, and two first uses at once are a race.
	return resources, resources.AccessProcessor(context.Background(), "encoder", func(*service.ResourceProcessor) {})
})

func encodeParquet(t *testing.T, lines []string) (file []byte) {
	resources, err := parquetEncoder()
	require.NoError(t, err)
	require.NoError(t, resources.AccessProcessor(context.Background(), "encoder", func(p *service.ResourceProcessor) {
		batches, err := p.ProcessBatch(context.Background(), service.MessageBatch{service.NewMessage(asLines.encode(t, lines))})
		require.NoError(t, err)
		file, err = batches[0][0].AsBytes()
		require.NoError(t, err)
	}))
	return file
}

func keyOf(line, key string) string {
	return gjson.Get(line, key).String() + gjson.Get(line, "metadata.bmp_"+key).String()
}

func hourOf(line string) string {
	at := keyOf(line, "received_at")
	return "date=" + at[:len("2006-01-02")] + "/hour=" + at[len("2006-01-02T"):len("2006-01-02T15")]
}

// objectsOf cuts lines into objects, which it lists under the folders of their hours. Each has whole messages, and some are
// stored twice. With takesTurns, as when batches are sent again, an object's messages follow each other only in part.
func objectsOf(random *rand.Rand, lines []string, takesTurns bool) map[string][][]string {
	objects := map[string][][]string{}
	var lastHour, lastMessage string
	var chosen []int
	for _, line := range lines {
		hour, message := hourOf(line), keyOf(line, "session")+" "+keyOf(line, "seq")
		if hour != lastHour || message != lastMessage && random.IntN(6) == 0 {
			chosen = nil
			for range 1 + random.IntN(5)/4 {
				if count := len(objects[hour]); takesTurns && count > 0 && random.IntN(2) == 0 {
					chosen = append(chosen, random.IntN(count))
				} else {
					chosen = append(chosen, count)
					objects[hour] = append(objects[hour], nil)
				}
			}
		}
		lastHour, lastMessage = hour, message
		for _, i := range chosen {
			objects[hour][i] = append(objects[hour][i], line)
		}
	}
	return objects
}

// storeObjects writes objects under random names. The records of some are shuffled.
func storeObjects(t *testing.T, random *rand.Rand, folder string, objects map[string][][]string, f format) string {
	for _, hour := range slices.Sorted(maps.Keys(objects)) {
		for _, lines := range objects[hour] {
			if random.IntN(4) == 0 {
				random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
			}
			if len(lines) > 0 {
				write(t, folder, fmt.Sprintf("%s/%x.%s", hour, random.Uint64(), f.extension), f.encode(t, lines))
			}
		}
	}
	return folder
}
