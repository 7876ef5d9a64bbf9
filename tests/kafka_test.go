package tests

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A kafkaRig is a cluster with the topic that docs/store/kafka.md asks for.
type kafkaRig struct {
	*kfake.Cluster
	t   *testing.T
	ctx context.Context // Its deadline bounds every wait.
}

func newKafkaRig(t *testing.T) kafkaRig {
	harness.Binary(t) // Building it is not part of any wait.
	cluster, err := kfake.NewCluster(kfake.NumBrokers(2))
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	require.NoError(t, cluster.CreateTopic("bmp", 4, map[string]string{"max.message.bytes": "2097152"}))
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	return kafkaRig{cluster, t, ctx}
}

func (r kafkaRig) start(example string, settings ...string) *harness.Process {
	return runWithSettings(r.t, example, []string{"KAFKA_BROKERS=" + strings.Join(r.ListenAddrs(), ",")}, settings...)
}

func (r kafkaRig) collector() *harness.Process { return r.start("kafka-collector.yaml") }

func (r kafkaRig) decoder() *harness.Process {
	return r.start("kafka-decoder.yaml", "pipeline.threads=4",
		"input.kafka_franz.heartbeat_interval=100ms", "input.kafka_franz.commit_period=100ms")
}

func (r kafkaRig) awaitGroup(condition func(*kfake.GroupInfo) bool) {
	r.t.Helper()
	_, err := r.WaitGroupInfo(r.ctx, "bmp-decoders", func(g *kfake.GroupInfo) bool { return g != nil && condition(g) })
	require.NoError(r.t, err)
}

func (r kafkaRig) awaitTwoDecoders() {
	r.t.Helper()
	r.awaitGroup(func(g *kfake.GroupInfo) bool {
		return len(g.Members) == 2 && g.Members[0].NumAssigned() == 2 && g.Members[1].NumAssigned() == 2
	})
}

// awaitCommits waits until the group has committed all that is now in the topic.
func (r kafkaRig) awaitCommits() {
	r.t.Helper()
	for _, partition := range r.PartitionInfos("bmp") {
		r.awaitGroup(func(g *kfake.GroupInfo) bool {
			return g.Commits["bmp"][partition.Partition].Offset >= partition.HighWatermark
		})
	}
}

func awaitSessionEnds(p *harness.Process, n int) {
	p.Stdout.Await("the end of every session", func(line string) bool {
		if gjson.Get(line, "type").String() == "session_end" {
			n--
		}
		return n == 0
	})
}

func TestKafkaGivesTheRecordsOfDirectDecoding(t *testing.T) {
	noise := make([]byte, 1<<20-6) // With its header, this makes a frame of 1 MiB that does not compress.
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	largest := bmptest.Frame(3, 200, noise)

	r := newKafkaRig(t)
	collector, decoder := r.collector(), r.decoder()
	want, sessions := replayAll(t, collector.Address(), append(shippedCaptures(t), testenv.WriteFile(t, "largest.bmp", string(largest)))...)
	awaitSessionEnds(decoder, sessions)
	collector.Stop()
	decoder.Stop()
	assertSameRecords(t, want, decoder.Stdout.All())
}

func TestKafkaScaleOutSurvivesARestartAndAnOutage(t *testing.T) {
	r := newKafkaRig(t)
	collector, decoders := r.collector(), []*harness.Process{r.decoder(), r.decoder()}
	r.awaitTwoDecoders()

	var (
		tables  []tablegen.Table
		routers []net.Conn
	)
	for i := range 8 {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, byte(1+i))}}
		router, err := dialer.DialContext(r.ctx, "tcp", collector.Address())
		require.NoError(t, err)
		t.Cleanup(func() { _ = router.Close() })
		tables, routers = append(tables, tablegen.Table{Routes: 3000, Seed: uint64(i), Packed: true}), append(routers, router)
	}
	sendQuarter := func(n int) {
		for i, router := range routers {
			stream := tables[i].Bytes()
			_, err := router.Write(stream[n*len(stream)/4 : (n+1)*len(stream)/4])
			require.NoError(t, err)
		}
	}

	sendQuarter(0)
	for _, decoder := range decoders {
		decoder.Stdout.AwaitText(`"prefix"`)
	}
	sendQuarter(1)
	decoders[1].Stop()
	decoders = append(decoders, r.decoder())
	outage := r.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.NotEnoughReplicas, Count: -1})
	sendQuarter(2)
	require.NoError(t, outage.Wait(r.ctx, 4))
	outage.Remove()
	r.awaitTwoDecoders()
	sendQuarter(3)
	for _, router := range routers {
		require.NoError(t, router.Close())
	}
	collector.Stop()
	r.awaitCommits()
	decoders[0].Stop()
	decoders[2].Stop()

	var all strings.Builder
	for _, decoder := range decoders {
		latest := map[string][]int64{}
		for _, line := range decoder.Stdout.All() {
			session, place := gjson.Get(line, "session").String(), []int64{gjson.Get(line, "seq").Int(), gjson.Get(line, "part").Int()}
			require.Positive(t, slices.Compare(place, latest[session]), "out of order: %s", line)
			latest[session] = place
			all.WriteString(line + "\n")
		}
		assert.NotEmpty(t, latest, "every decoder had a share")
	}
	require.NoError(t, tablegen.Check(strings.NewReader(all.String()), tables...))
}

func TestKafkaWithKcat(t *testing.T) {
	program := testenv.Program(t, "kcat")
	r := newKafkaRig(t)
	kcat := func(args ...string) string {
		out, err := exec.CommandContext(r.ctx, program, append([]string{"-q", "-b", r.ListenAddrs()[0], "-t", "bmp"}, args...)...).Output()
		require.NoError(t, err)
		return string(out)
	}
	routes := tablegen.Table{Routes: 100, Seed: 1}
	capture := testenv.WriteFile(t, "table.bmp", string(routes.Bytes()))

	collector, decoder := r.collector(), r.decoder()
	replayAll(t, collector.Address(), capture)
	awaitSessionEnds(decoder, 1)
	collector.Stop()
	decoder.Stop()

	assert.Equal(t, string(routes.Bytes()), kcat("-C", "-e", "-f", "%s"))
	want := "127.0.0.1 0\n" // A tombstone's size would be -1.
	for frame := range routes.Messages() {
		want += fmt.Sprintf("127.0.0.1 %d\n", len(frame))
	}
	assert.Equal(t, want+"127.0.0.1 0\n", kcat("-C", "-e", "-f", `%k %S\n`))
	assert.Contains(t, kcat("-C", "-c", "1", "-f", "%h"), "bmp_type=session_start")

	kcat("-P", capture) // The whole file is one record, without headers.
	decoder = r.decoder()
	r.awaitCommits()
	decoder.Stop()
	require.NoError(t, tablegen.Check(strings.NewReader(decoder.Stdout.String()+"\n"), routes))
}
