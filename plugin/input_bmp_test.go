package plugin

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

var errRefused = errors.New("refused")

func TestALoneRouteDoesNotWait(t *testing.T) {
	r := newRig(t, "filter: {types: [route]}")
	r.dial("127.0.0.1", Hello("edge1"), aRoute, aRoute[:10])
	b := r.next()
	Match(t, b.records, `{"prefix":"203.0.113.0/24","router":{"address":"127.0.0.1","name":"edge1"}}`)
	require.NoError(t, b.MessageBatch[0].MetaWalkMut(func(key string, value any) error {
		assert.IsType(t, "", value, key)
		return nil
	}))
}

func TestRoutersAtOnceEachInOrder(t *testing.T) {
	const routers = 8
	r := newRig(t, "")
	for i := range routers {
		r.sendAside(fmt.Sprintf("127.0.0.%d", i+1), tablegen.Table{Routes: 3000, Seed: uint64(i), Packed: true}.Bytes())
	}
	byRouter := r.untilEnded(routers)
	for i := range routers {
		records := byRouter[fmt.Sprintf("127.0.0.%d", i+1)]
		require.NoError(t, tablegen.Check(reader(records), tablegen.Table{Routes: 3000, Seed: uint64(i), Packed: true}))
		assert.Equal(t, "session_start", typeOf(records[0]))
		assert.True(t, slices.IsSortedFunc(records, func(a, b string) int { return position(a) - position(b) }))
	}
}

func position(record string) int {
	return int(gjson.Get(record, "seq").Int()<<16 | gjson.Get(record, "part").Int())
}

func TestARefusedBatchComesAgainUnspoilt(t *testing.T) {
	r := newRig(t, "")
	conn := r.dial("127.0.0.1")
	first := r.next()
	first.MessageBatch[0].SetBytes([]byte("spoilt"))
	first.MessageBatch[0].MetaSetMut("bmp_type", "spoilt")
	first.ack(errRefused)

	again := r.next()
	assert.Equal(t, first.records, again.records)
	kind, _ := again.MessageBatch[0].MetaGet("bmp_type")
	assert.Equal(t, "session_start", kind)
	_, _ = conn.Write(aRoute)
	again.ack(nil)
	Match(t, r.next().records, `{"type":"route"}`)
}

// The sink refuses whole batches or single records, after storing some of them.
func TestASinkThatFailsAtRandom(t *testing.T) {
	const prefixes, messages = 50, 3000
	for _, ordered := range []bool{true, false} {
		t.Run(fmt.Sprint("ordered ", ordered), func(t *testing.T) {
			random, truth := rand.New(rand.NewPCG(1, 2)), map[string]string{}
			var stream []byte
			for range messages {
				n := random.IntN(prefixes)
				update, action := Announce(fmt.Sprintf("18 0a00%02x", n)), "announce"
				if random.IntN(2) == 0 {
					update, action = Update([]byte{24, 10, 0, byte(n)}, nil, nil), "withdraw"
				}
				stream, truth[fmt.Sprintf("10.0.%d.0/24", n)] = append(stream, Neighbor.Routes(update)...), action
			}
			r := newRig(t, fmt.Sprint("ordered: ", ordered))
			r.sendAside("127.0.0.1", stream)

			stored, last := map[int]bool{}, map[string]string{}
			for ended := false; !ended || len(stored) < messages+2; {
				b := r.next()
				var err error
				refusal, giveUpAt := service.NewBatchError(b.MessageBatch, errRefused), random.IntN(4*len(b.records))
				for i, record := range b.records {
					if i == giveUpAt {
						err = errRefused
						break
					}
					if random.IntN(50) == 0 {
						err = refusal.Failed(i, errRefused)
					} else if stored[position(record)] = true; typeOf(record) == "route" {
						last[gjson.Get(record, "prefix").Str] = gjson.Get(record, "action").Str
					}
				}
				ended = ended || b.ends() && err == nil
				b.ack(err)
			}
			if ordered {
				assert.Equal(t, truth, last)
			}
		})
	}
}

// An output with a batching policy holds its acknowledgement while it waits for more.
func TestUnorderedKeepsManyBatchesInFlight(t *testing.T) {
	dump := tablegen.Table{Routes: 20_000, Packed: true}
	r := newRig(t, "ordered: false")
	r.sendAside("127.0.0.1", dump.Bytes())
	var records []string
	for ended := false; !ended; {
		b := r.next()
		records, ended = append(records, b.records...), b.ends()
	}
	assert.NoError(t, tablegen.Check(reader(records), dump))
}

// Like http_client, the sink stops at the first record that fails and does not say which.
func TestASinkThatNeverTakesALargeBatch(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	dump, random := tablegen.Table{Routes: 3000, Packed: true}, rand.New(rand.NewPCG(1, 2))
	r := newRig(t, "")
	r.sendAside("127.0.0.1", dump.Bytes())
	var records []string
	for ended := false; !ended; {
		b := r.next()
		if slices.ContainsFunc(b.records, func(string) bool { return random.IntN(20) == 0 }) {
			b.ack(errRefused)
			continue
		}
		records, ended = append(records, b.records...), b.ends()
		b.ack(nil)
	}
	assert.NoError(t, tablegen.Check(reader(records), dump))
}

func TestABusyRouterDoesNotStarveAQuietOne(t *testing.T) {
	r := newRig(t, "ordered: false\nfilter: {types: [route]}")
	r.sendAside("127.0.0.1", tablegen.Table{Routes: 100_000, Packed: true}.Bytes())
	r.next().ack(nil)
	r.send("127.0.0.2", aRoute)
	r.log.AwaitText("disconnected")

	first, _ := r.next().MessageBatch[0].MetaGet("bmp_router")
	second, _ := r.next().MessageBatch[0].MetaGet("bmp_router")
	assert.Contains(t, []string{first, second}, "127.0.0.2")
}

func TestSettingsByRouter(t *testing.T) {
	r := newRig(t, `
fields: [type, path_id]
filter: {types: [route, session_end]}
routers:
  - {address: 127.0.0.0/30, add_path: always}
  - {address: 127.0.0.3, fields: [type, prefix]}`)
	for _, from := range []string{"127.0.0.2", "127.0.0.3", "127.0.0.4"} {
		r.send(from, Neighbor.Routes(Announce("180a0001 18 0a0002")))
	}
	const end = `{"type":"session_end"}`
	assert.Equal(t, map[string][]string{
		"127.0.0.2": {`{"type":"route","path_id":403308545}`, end},
		"127.0.0.3": {`{"type":"route","prefix":"10.0.1.0/24"}`, `{"type":"route","prefix":"10.0.2.0/24"}`, end},
		"127.0.0.4": {`{"type":"route"}`, `{"type":"route"}`, end},
	}, r.untilEnded(3))
}

func TestDialsARouterAgainAndAgain(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	router, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer router.Close()
	r := newRig(t, "connect: ["+router.Addr().String()+"]")
	for range 2 {
		conn, err := router.Accept()
		require.NoError(t, err)
		_, _ = conn.Write(aRoute)
		require.NoError(t, conn.Close())
		Match(t, r.untilEnded(1)["127.0.0.1"], `{"seq":0}`, `{"type":"route"}`, `{"reason":"~router closed"}`)
	}
	require.NoError(t, router.Close())
	r.log.AwaitText("Could not reach router")
}
