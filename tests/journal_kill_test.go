package tests

import (
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// churn is an endless session, whose messages follow from its number.
type churn int

// firstChurnSeq follows the start of the session, its Initiation and its Peer Up.
const firstChurnSeq = 3

// step says what the message with a seq does. Each announcement has a MED of its own, and a withdrawal has zero.
func (c churn) step(seq int) (route int, med uint32) {
	route = (seq*7 + int(c)*31) % 2003
	if seq%5 == 0 {
		return route, 0
	}
	return route, uint32(c)<<20 + uint32(seq)
}

// send returns when the connection fails. It sends up to 10,000 messages a second.
func (c churn) send(conn net.Conn) {
	var burst []byte
	for seq, ticks := firstChurnSeq, time.Tick(time.Millisecond); ; seq++ {
		update := withdrawalOf
		route, med := c.step(seq)
		if med != 0 {
			update = func(nlri string) []byte { return Announce(nlri, Attribute(4, U32(med))) }
		}
		burst = append(burst, Neighbor.Routes(update(scriptedNLRI(route)))...)
		if seq%10 == 0 {
			if _, err := conn.Write(burst); err != nil {
				return
			}
			burst = burst[:0]
			<-ticks
		}
	}
}

// messagesRead returns how many messages a collector says that it has read.
func messagesRead(t *testing.T, web string) int {
	pattern := metric("bmp_messages_total", "", `([1-9]\d*)`)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, pattern)
	count, err := strconv.Atoi(regexp.MustCompile(pattern).FindStringSubmatch(askGlass(t, "http://"+web+"/metrics"))[1])
	require.NoError(t, err)
	return count
}

// BMP has no acknowledgements, so what is on its way at a kill is gone. The promise is for
// what the collector had read sync_interval before.
func TestAHundredKillsLoseNothing(t *testing.T) {
	t.Parallel()
	const kills, syncInterval = 100, 250 * time.Millisecond
	folder, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	flags := journalFlags(folder,
		"journal.sync_interval="+syncInterval.String(), "routing_table.enabled=true", "routing_table.previous=true")
	bystander := startReader(t, folder, "bystander", "routing_table: {enabled: true, previous: true}")
	opening, sessionInLog := Join(Hello("edge1"), Neighbor.Up(nil, nil)), regexp.MustCompile(`session (\w+)`)

	var output []string
	var promised []int // It has the least number of messages of each session.
	for run := range kills {
		web := freeAddress(t)
		collector := startCollector(t, append(flags, httpFlags(web)...)...)
		address := collector.Address()
		switch session := churn(len(promised)); run % 10 {
		case 0, 5: // The router does not wait for the pipeline to catch up.
			go session.send(dialCollector(t, address, opening))
			promised = append(promised, messagesRead(t, web))
			time.Sleep(syncInterval)
		case 9: // The collector dies as it starts.
		default: // The kill finds records on their way to the output.
			conn := dialCollector(t, address, opening)
			connected := collector.Stderr.AwaitText(") connected")
			collector.Stdout.AwaitText(sessionInLog.FindStringSubmatch(connected)[1])
			go session.send(conn)
			promised = append(promised, 0)
		}
		time.Sleep(time.Duration(random.Int64N(int64(60 * time.Millisecond))))
		kill(collector)
		output = append(output, wholeRecords(collector.Stdout.All())...)
	}
	last := startCollector(t, flags...)
	hangUp(t, dialCollector(t, last.Address(), Hello("edge1"), Frame(3, Termination)))
	last.Stdout.AwaitText(`"type":"termination"`)
	last.Stop()
	output = append(output, last.Stdout.All()...)

	// A repeat that differed in a byte would be one record too many.
	records := distinct(output)
	t.Logf("%d records, and %d repeats", len(records), len(output)-len(records))
	requireSameLines(t, connectBMP(t, "decode", "--routing-table", folder), records)
	assert.Len(t, WithoutTypes(records, "table_reset"), len(records)-1)

	want := checkChurn(t, records, promised)
	assert.ElementsMatch(t, want, routeLines(applyChanges(output)), "the consumer")
	assert.ElementsMatch(t, want, routeLines(connectBMP(t, "routes", folder)), "the table")

	bystander.Stdout.AwaitText(records[len(records)-1])
	bystander.Stop()
	requireSameLines(t, records, bystander.Stdout.All())
}

// requireSameLines names the first difference, where a diff of so many lines would take minutes.
func requireSameLines(t *testing.T, want, got []string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		require.Equal(t, want[i], got[i], "line %d", i+1)
	}
	require.Equal(t, len(want), len(got), "the number of lines")
}

// checkChurn requires each session to have the messages that were sent, from the first without a hole, and then
// an end. It returns a routeLine for each route that they leave.
func checkChurn(t *testing.T, records []string, promised []int) []string {
	router := &scriptedRouter{address: "127.0.0.1", name: "edge1"}
	router.meds[0] = map[int]uint32{}
	session, nextSeq := churn(0), 0
	for _, record := range WithoutTypes(records, "table_reset") {
		if int(session) == len(promised) {
			break
		}
		keys := gjson.GetMany(record, "seq", "type", "prefix", "med")
		require.EqualValues(t, nextSeq, keys[0].Int(), record)
		switch keys[1].Str {
		case "session_end":
			require.GreaterOrEqual(t, nextSeq-1, promised[session], "the messages of session %d", session)
			session, nextSeq = session+1, 0
			continue
		case "route":
			route, med := session.step(nextSeq)
			require.Equal(t, scriptedPrefix(route), keys[2].Str, record)
			require.EqualValues(t, med, keys[3].Uint(), record)
			if router.meds[0][route] = med; med == 0 {
				delete(router.meds[0], route)
			}
		}
		nextSeq++
	}
	require.EqualValues(t, len(promised), session, "the sessions that ended")
	return routesOf(router)
}

// applyChanges returns the routes of a consumer that applies only what the records of one router mark as a change.
func applyChanges(records []string) []string {
	routes := map[string]string{}
	for _, record := range records {
		switch keys := gjson.GetMany(record, "type", "change", "route_id"); {
		case keys[0].Str == "table_reset":
			clear(routes)
		case keys[1].Str == "removed":
			delete(routes, keys[2].Str)
		case keys[1].Str == "added", keys[1].Str == "changed":
			routes[keys[2].Str] = record
		}
	}
	return slices.Collect(maps.Values(routes))
}
