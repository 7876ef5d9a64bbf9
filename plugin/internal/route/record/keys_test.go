package record

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

func TestBothOrdersHaveEveryGroup(t *testing.T) {
	names := func(groups []*group) (all []string) {
		for _, k := range rowsOf(groups...) {
			all = append(all, k.Name)
		}
		return all
	}
	assert.ElementsMatch(t, names(recordOrder), names(schemaOrder))
}

func TestEveryKindOfTimestampHasARow(t *testing.T) {
	var kinds []string
	for _, key := range rowsByName["timestamps"].Keys {
		kinds = append(kinds, key.Name)
	}
	assert.Equal(t, bmp.TimestampKinds[:], kinds)
}

func TestTimesAreAsPackageTimeFormatsThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		at := time.Unix(random.Int64N(1<<39)-1<<37, random.Int64N(1e9))
		require.Equal(t, at.UTC().Format("2006-01-02T15:04:05.000000Z"), string(appendTime(at, nil)))
	}
}

// read returns the event of a record, and its only route if it has one.
func read(object string) (*Record, error) {
	e := &event.Event{Session: new(event.Identity)}
	e.HasPeer = true
	var reader Reader
	reader.Load([]byte(object))
	err := reader.Read(e)
	reader.record.json = nil
	return &reader.record, err
}

func TestTheEncoderFollowsTheRoutersClock(t *testing.T) {
	r, err := read(`{"type":"route","action":"announce","family":"ipv4_unicast","prefix":"10.0.0.0/8"}`)
	require.NoError(t, err)
	var encoder Encoder
	for _, step := range []struct {
		at   bmp.Timestamp
		want string
	}{
		{bmp.Timestamp{Seconds: 86400}, "1970-01-02T00:00:00.000000Z"},
		{bmp.Timestamp{Seconds: 2*86400 - 1, Micros: 999999}, "1970-01-02T23:59:59.999999Z"},
		{bmp.Timestamp{Seconds: 2 * 86400, Micros: 1}, "1970-01-03T00:00:00.000001Z"},
		{bmp.Timestamp{}, ""},
		{bmp.Timestamp{Seconds: 1}, "1970-01-01T00:00:01.000000Z"},
		{bmp.Timestamp{}, ""},
	} {
		r.Event.Peer.Time = step.at
		encoder.BeginSection(r.Section)
		assert.Equal(t, step.want, gjson.GetBytes(encoder.AppendRoute(nil, r.Route, ""), "timestamp").Str)
	}
}

func TestARecordIsReadBackByItsRows(t *testing.T) {
	const object = `{"type":"route","session":"a-1","seq":7,"part":2,"received_at":"2026-01-01T13:00:00.251204Z",` +
		`"collector":"ams-1","router":{"address":"198.51.100.1","name":"é"},"bmp_version":4,"timestamp":"2026-01-01T12:00:00.000001Z",` +
		`"peer":{"type":"rd","address":"192.0.2.1","asn":0,"bgp_id":"192.0.2.2","distinguisher":"64500:9"},"filtered":true,` +
		`"rib":"adj_rib_in_post","action":"announce","family":"ipv6_vpn","prefix":"2001:db8::/32","path_id":0,"rd":"64500:1",` +
		`"labels":[16,17],"next_hop":"2001:db8::1","next_hop_link_local":"fe80::1","origin":"egp","as_path":[1,2,3],` +
		`"as_path_segments":[{"type":"set","asns":[1,2]},{"type":"sequence","asns":[3]}],"origin_asn":3,"med":0,"local_pref":200,` +
		`"atomic_aggregate":true,"aggregator":{"asn":0,"address":"192.0.2.3"},"originator_id":"192.0.2.4","cluster_list":["192.0.2.5"],` +
		`"communities":["65535:65281"],"large_communities":["1:2:3"],"ext_communities":["rt:64500:1"],"aigp":18446744073709551615,` +
		`"otc":1,"table":"blue","path_status":["best"],"path_status_code":2,"path_status_reason":"med","path_status_reason_code":6,` +
		`"rpki_status":"invalid","rpki_reason":"length","aspa_status":"unknown","warnings":["w"]}`
	r, err := read(object)
	require.NoError(t, err)
	assert.Equal(t, object, string(r.AppendJSON(nil, nil)))
}

func TestValuesThatCannotBeReadBack(t *testing.T) {
	for member, want := range map[string]string{
		`"med":"1"`:                 `med is text, and must be a number`,
		`"med":4294967296`:          `med cannot have the value 4294967296`,
		`"as_path":[1,-2]`:          `as_path cannot have the value -2`,
		`"seq":1.5`:                 `seq cannot have the value 1.5`,
		`"peer":{"address":"x"}`:    `peer.address cannot have the value "x"`,
		`"next_hop":"fe80::1%eth0"`: `next_hop cannot have the value "fe80::1%eth0"`,
		`"session":"a\"b"`:          `session cannot have the value "a\"b"`,
		`"action":"keep"`:           `action cannot have the value "keep"`,
		`"prefix":"2001:db8::/32"`:  `prefix cannot have the value "2001:db8::/32"`,
		`"communities":["65536:1"]`: `communities cannot have the value "65536:1"`,
		`"change":""`:               `change cannot have the value ""`,
	} {
		_, err := read(`{"type":"route","family":"ipv4_unicast",` + member + `}`)
		assert.EqualError(t, err, want)
	}
}

func TestAStoredRecordKeepsItsKeysAndGainsOnlyAVerdictThatItLacks(t *testing.T) {
	r, err := read(`{"type":"route","family":"ipv4_unicast","rpki_status":"valid"}`)
	require.NoError(t, err)
	for _, c := range []struct {
		stored event.Verbatim
		want   string
	}{
		{event.Verbatim{Record: []byte(`{"mine":1}`)}, `{"mine":1,"rpki_status":"valid"}`},
		{event.Verbatim{Record: []byte(`{"rpki_status":"valid","mine":1}`), HasVerdict: true}, `{"rpki_status":"valid","mine":1}`},
	} {
		r.Event.Verbatim = c.stored
		var encoder Encoder
		encoder.BeginSection(r.Section)
		assert.Equal(t, c.want, string(encoder.AppendRoute(nil, r.Route, "")))
		assert.JSONEq(t, `{"mine":1}`, string(WithoutVerdict([]byte(c.want))))
	}
}

func TestPathsThatAreRefused(t *testing.T) {
	for path, want := range map[string]string{
		"prefx":      `"prefx": no key "prefx"; the closest is prefix`,
		"router.asn": `"router.asn": no key "asn"; use address, name`,
		"med.low":    `"med.low": what comes before "low" has no keys`,
	} {
		_, err := NewFields([]string{path})
		assert.EqualError(t, err, want)
	}
}

func TestCSV(t *testing.T) {
	var out strings.Builder
	file := NewCSV(&out, []string{"router.name", "as_path", "stats.value", "peer", "med", otherRoute})
	const object = `{"router":{"name":"=1;@x\n"},"as_path":[1,2],"stats":[{"value":3},{"value":4}],"peer":{"asn":5},"nlri":"ab"}`
	file.Write(FromJSON([]byte(object)))
	require.NoError(t, file.Flush())
	const want = "router.name,as_path,stats.value,peer,med,other_route\n" + `'=1;'@x` + "\uFFFD" + `,1 2,3 4,"{""asn"":5}",,ab` + "\n"
	assert.Equal(t, want, out.String())
}

func TestPackedRoutesThatDifferOnlyInTheirSubstitutesShareNoJSON(t *testing.T) {
	var encoder Encoder
	for _, asn := range []string{"1", "2"} {
		r, err := read(`{"type":"route","family":"ipv4_unicast","prefix":"10.0.0.0/8","med":1}`)
		require.NoError(t, err)
		substitute := longtail.Substitute{Attributes: []byte(`{"attr_set":{"asn":` + asn + `}}`)}
		require.NoError(t, r.Event.Rare.DecodeSubstitute(&r.Event.Update, substitute))
		restored := &event.Event{Session: new(event.Identity)}
		route := restored.Restore(r.Family, event.PackedRoute{Key: r.AppendKey(nil), Shared: r.AppendShared(nil, r.annotations)})
		encoder.BeginSection(route.Section)
		assert.Equal(t, asn, gjson.GetBytes(encoder.AppendRoute(nil, route, ""), "attr_set.asn").Raw)
	}
}
