package plugin

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

var decodingSpec = service.NewConfigSpec().Fields(append(decodingFields(true), routingTableField())...)

func settingsOf(t *testing.T, yaml string) *decode.Config {
	t.Helper()
	conf, err := decodingSpec.ParseYAML(yaml, nil)
	require.NoError(t, err)
	r := configreader.New(conf)
	settings := decodingSettings(r)
	require.NoError(t, r.Err(), yaml)
	return settings
}

func TestMistakesInFiltersFailLint(t *testing.T) {
	t.Parallel()
	testenv.SkipIfShort(t, "is slow")
	sites := testenv.WriteFile(t, "sites.csv", "router,site\nedge1,ams\n")
	tagged := fmt.Sprintf("tags: {files: [%q]}, ", sites)
	taggedTable := tagged + "routing_table: {enabled: true}, "
	for yaml, message := range map[string]string{
		"filter: {not: {comunities: ['1:1']}}":                                         "field comunities not recognised",
		"filter: {any_of: [{med: [1]}]}":                                               "field med not recognised",
		"filter: {any_of: [{meds: [1]}, {not: {meds: [x]}}]}":                          `filter.any_of[1]: not.meds: "x" is not a number`,
		"filter: {any_of: [{meds: []}]}":                                               "filter.any_of[0]: it has no values",
		"filter: {not: {rpki_statuses: [invalid]}}":                                    "without rpki",
		"filter: {tags: [site=ams]}":                                                   "there is no tag site, nor any other",
		"filter: {not: {peers: [Transit]}}, routing_table: {enabled: true}":            "cannot be a description",
		tagged + "filter: {any_of: [{not: {tags: [sight=ams]}}]}":                      "there is no tag sight; use site",
		taggedTable + "routers: [{address: '::1', filter: {not: {tags: [site=ams]}}}]": "Set tags.watch to false",
		"tags: {files: [absent.csv]}":                                                  "absent.csv: no such file",
		"tags: {value: {a: b}}":                                                        `tags has no key "value"`,
	} {
		assert.ErrorContains(t, service.NewStreamBuilder().AddInputYAML("bmp: {address: 127.0.0.1:0, "+yaml+"}"), message, yaml)
	}
}

// modelRoute is a route as the test knows it. Each number is 0, 1 or 2.
type modelRoute struct{ peer, prefix, origin, prepends, nextHop, med, localPref, community, peerAS int }

func modelPeer(number int) Peer { return Peer{Address: fmt.Sprint("192.0.2.", number), ASN: 64500} }

func (r modelRoute) nlri() []byte { return []byte{byte(8 + 4*r.prefix), 10, 0}[:2+min(r.prefix, 1)] }

func (r modelRoute) name() string { return fmt.Sprintf("192.0.2.%d 10.0.0.0/%d", r.peer, 8+4*r.prefix) }

// announcement has no MED, local preference or community where the number is 0.
func (r modelRoute) announcement() []byte {
	path := slices.Repeat(U32(uint32(65000+r.origin)), 1+r.prepends)
	attributes := Join(
		Attribute(1, []byte{0}), Attribute(2, Join([]byte{2, byte(1 + r.prepends)}, path)), Attribute(3, []byte{10, 9, 9, byte(r.nextHop)}))
	for i, value := range []int{r.med, r.localPref, r.community} {
		if value > 0 {
			attributes = Join(attributes, Attribute([]byte{4, 5, 8}[i], U32(uint32(value))))
		}
	}
	peer := modelPeer(r.peer)
	peer.ASN += uint32(r.peerAS)
	return peer.Routes(Update(nil, attributes, r.nlri()))
}

var modelKeys = []struct {
	name, value string
	holds       func(modelRoute) bool
}{
	{"peers", "192.0.2.1", func(r modelRoute) bool { return r.peer == 1 }},
	{"prefix_lengths", "ge 12", func(r modelRoute) bool { return r.prefix > 0 }},
	{"origin_asns", "65001", func(r modelRoute) bool { return r.origin == 1 }},
	{"path_lengths", "2-3", func(r modelRoute) bool { return r.prepends > 0 }},
	{"next_hops", "10.9.9.0/31", func(r modelRoute) bool { return r.nextHop < 2 }},
	{"meds", "0-1", func(r modelRoute) bool { return r.med == 1 }},
	{"local_prefs", "2", func(r modelRoute) bool { return r.localPref == 2 }},
	{"communities", "0:*", func(r modelRoute) bool { return r.community > 0 }},
	{"tags", "kind=customer,relation=transit", func(r modelRoute) bool { return r.origin == 2 || r.peerAS == 1 }},
}

// randomFilter returns the fields of a filter, and a test for each of them.
func randomFilter(random *rand.Rand, depth int, mayNegate bool) (fields map[string]any, tests []func(modelRoute) bool) {
	fields = map[string]any{}
	if depth > 0 && mayNegate && random.IntN(2) == 0 {
		inner, excluded := randomFilter(random, depth-1, false)
		fields[fieldNot] = inner
		tests = append(tests, func(r modelRoute) bool { return countHolding(excluded, r) == 0 })
	}
	if depth > 0 && random.IntN(2) == 0 {
		first, ofFirst := randomFilter(random, depth-1, true)
		second, ofSecond := randomFilter(random, depth-1, true)
		fields[fieldAnyOf] = []any{first, second}
		tests = append(tests, func(r modelRoute) bool {
			return countHolding(ofFirst, r) == len(ofFirst) || countHolding(ofSecond, r) == len(ofSecond)
		})
	}
	for _, i := range random.Perm(len(modelKeys))[:max(2-len(tests)-random.IntN(2), 1-len(tests), 0)] {
		fields[modelKeys[i].name] = []string{modelKeys[i].value}
		tests = append(tests, modelKeys[i].holds)
	}
	return fields, tests
}

func countHolding(tests []func(modelRoute) bool, r modelRoute) (count int) {
	for _, holds := range tests {
		if holds(r) {
			count++
		}
	}
	return count
}

func TestAConsumerHoldsExactlyTheRoutesThatMatchAnyFilter(t *testing.T) {
	t.Parallel()
	kinds := testenv.WriteFile(t, "kinds.csv", "origin_asn,kind\n65001,peer\n65002,customer\n")
	relations := testenv.WriteFile(t, "relations.csv", "peer_asn,relation\n64501,transit\n")
	random := rand.New(rand.NewPCG(22, 1))
	for range 150 {
		fields, tests := randomFilter(random, filterDepth, true)
		text, err := json.Marshal(fields)
		require.NoError(t, err)
		settings := settingsOf(t,
			fmt.Sprintf("{routing_table: {enabled: true}, tags: {files: [%q, %q], watch: false}, filter: %s}", kinds, relations, text))

		consumer, router := map[string]bool{}, map[string]modelRoute{}
		driver := decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(func(item render.Item) {
			record := gjson.GetManyBytes(item.Body, "change", "peer.address", "prefix")
			switch name := record[1].Str + " " + record[2].Str; record[0].Str {
			case "added", "changed":
				consumer[name] = true
			case "removed":
				require.True(t, consumer[name], "%s removes what the consumer lacks: %s", text, item.Body)
				delete(consumer, name)
			}
		})})
		chain := driver.NewChain()
		decoder := decode.NewDecoder(chain, netip.MustParseAddr("198.51.100.1"))
		for range 60 {
			pick := func() int { return random.IntN(3) }
			r := modelRoute{pick(), pick(), pick(), pick(), pick(), pick(), pick(), pick(), pick()}
			switch random.IntN(12) {
			case 0:
				decoder.Frame(modelPeer(r.peer).Down([]byte{4}), time.Now())
				maps.DeleteFunc(router, func(_ string, held modelRoute) bool { return held.peer == r.peer })
			case 1, 2:
				decoder.Frame(modelPeer(r.peer).Routes(Update(r.nlri(), nil, nil)), time.Now())
				delete(router, r.name())
			default:
				decoder.Frame(r.announcement(), time.Now())
				router[r.name()] = r
			}
			want := map[string]bool{}
			for name, held := range router {
				if countHolding(tests, held) == len(tests) {
					want[name] = true
				}
			}
			require.Equal(t, want, consumer, "%s", text)
		}
		chain.Close()
	}
}

func TestKeepTakesANegationAndAChoice(t *testing.T) {
	t.Parallel()
	settings := settingsOf(t, "routing_table: {enabled: true, keep: "+
		"{not: {prefix_lengths: [16]}, any_of: [{routers: [198.51.100.1], peers: [192.0.2.1]}, {routers: [edge9]}]}}")
	var held []string
	chain := decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(func(item render.Item) {
		if item.RouteID != "" {
			held = append(held, gjson.GetBytes(item.Body, "peer.address").Str+" "+gjson.GetBytes(item.Body, "prefix").Str)
		}
	})}).NewChain()
	defer chain.Close()
	decoder := decode.NewDecoder(chain, netip.MustParseAddr("198.51.100.1"))
	for _, r := range []modelRoute{{peer: 1}, {peer: 1, prefix: 2}, {peer: 2}} {
		decoder.Frame(r.announcement(), time.Now())
	}
	assert.Equal(t, []string{"192.0.2.1 10.0.0.0/8"}, held)
}
