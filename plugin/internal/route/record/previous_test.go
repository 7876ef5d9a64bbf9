package record_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// notInPrevious has the keys of a route's record that say which route it is, or that describe its message.
var notInPrevious = strings.Fields(`type session seq part received_at collector router bmp_version timestamp filtered rib action family
	prefix path_id rd sequence timestamps extended_flags tlvs warnings trailing_bytes raw
	route_id change cause restart_time previous changed_at stale external_peer tags`)

func keysOfPrevious() (names []string) {
	for _, key := range record.PreviousKeys(record.ChangeSchema()) {
		names = append(names, key.Name)
	}
	return names
}

// routesWithWholePrevious returns the records of a stream's routes. They have verdicts if there is a validator.
func routesWithWholePrevious(t *testing.T, stream []byte, validator *everyVerdict) (routes []map[string]gjson.Result) {
	writer := render.NewWriter(&render.Config{}, func(item render.Item) { routes = append(routes, gjson.ParseBytes(item.Body).Map()) })
	config := decode.NewConfig()
	require.NoError(t, config.Default.Parsing.Prepare())
	config.Table = &rib.Config{MaxBytes: math.MaxInt64} // It removes all routes when the session ends.
	driver := decode.NewDriver(config, decode.Host{
		NewSink: decode.EmitTo(func(render.Item) {}), Warn: t.Logf,
		Observer: event.HandlerFunc(func(e *event.Event) {
			if e.ShowPrevious = event.WholePrevious; e.Type == event.Routes {
				writer.Handle(e)
			}
		}),
	})
	if validator != nil {
		driver.Validator = validator
	}
	routetest.Play(decode.NewDecoder(driver.NewChain(), routetest.Router), config.MaxMessageBytes, stream)
	return routes
}

// attributesOf returns the JSON of the keys that previous can have.
func attributesOf(route map[string]gjson.Result) map[string]string {
	attributes := map[string]string{}
	for name, value := range route {
		if name != "peer" && !slices.Contains(notInPrevious, name) {
			attributes[name] = value.Raw
		}
	}
	return attributes
}

func TestAWholePreviousIsWhatTheRouteWas(t *testing.T) {
	t.Parallel()
	all := streams(t)
	for name, change := range singleChanges() {
		all[name] = Join(change[:]...)
	}
	// All of such an NLRI is the route's identity, so it cannot change.
	all["flowspec and rtc"] = Join(
		Neighbor.Routes(Reach("0001 85", "", "03 01 08 0a")), Neighbor.Routes(Reach("0001 84", "c0000201", "60 0000fbf4 0002fbf400000001")))
	seen := map[string]bool{"peer": true}
	for name, stream := range all {
		held := map[string]map[string]string{}
		for _, route := range routesWithWholePrevious(t, stream, new(everyVerdict)) {
			id := route["route_id"].Str
			if change := route["change"].Str; change == "changed" || change == "removed" {
				previous := attributesOf(route["previous"].Map())
				require.Equal(t, held[id], previous, name)
				for key := range previous {
					seen[key] = true
				}
			}
			if route["action"].Str == "announce" {
				held[id] = attributesOf(route)
			}
		}
	}
	assert.ElementsMatch(t, keysOfPrevious(), slices.Collect(maps.Keys(seen)), "each key needs a vector or a single change")
}

// singleChanges has two messages that differ in one thing, under the keys that this shows in.
func singleChanges() map[string][2][]byte {
	plain := Neighbor.Routes(Announce("08 0a"))
	losing := func(kind byte, value string) [2][]byte {
		return [...][]byte{Neighbor.Routes(Announce("08 0a", Attribute(kind, Hex(value)))), plain}
	}
	replacing := func(frame []byte, old, replacement string) [2][]byte {
		return [...][]byte{frame, []byte(strings.Replace(string(frame), string(Hex(old)), string(Hex(replacement)), 1))}
	}
	const (
		ipv6      = "20010db8000000000000000000000001"
		linkLocal = "fe800000000000000000000000000001"
		// This is an SRv6 L3 Service TLV with one SID (RFC 9252, sections 2 and 3.1).
		serviceSID = "05 0019 00  01 0015 00" + ipv6 + "00 0013 00"
		// This is an IP Prefix route (RFC 9136, section 3.1).
		evpn = "05 22 0000fbf400000001 00000000000000000000 00000000 18 cb007100 00000000 000641"
		// This is a label block (RFC 4761, section 3.2.2).
		vpls = "0011 0000fbf400000001 0001 0001 0008 000641"
	)
	return map[string][2][]byte{
		"origin":                      replacing(plain, "40 01 01 00", "40 01 01 02"),
		"as_path":                     replacing(plain, "02 02 0000fbf4", "02 02 0000fbff"),
		"as_path origin_asn":          replacing(plain, "0000fbf5", "0000fbff"),
		"next_hop":                    replacing(plain, "40 03 04 c0000201", "40 03 04 c0000209"),
		"next_hop_link_local":         replacing(Neighbor.Routes(Reach("0002 01", ipv6+linkLocal, "20 20010db8")), "fe800000", "fe800001"),
		"labels":                      replacing(Neighbor.Routes(Reach("0001 04", "c0000201", "20 000641 0a")), "000641", "000651"),
		"evpn":                        replacing(Neighbor.Routes(Reach("0019 46", "c0000201", evpn)), "000641", "000651"),
		"vpls":                        replacing(Neighbor.Routes(Reach("0019 41", "c0000201", vpls)), "000641", "000651"),
		"peer":                        {plain, Peer{Address: Neighbor.Address, ASN: 64999}.Routes(Announce("08 0a"))},
		"table":                       {Neighbor.V4(Indexed(5, 0, []byte("red")), Indexed(7, 0, Announce("08 0a"))), plain},
		"med":                         losing(4, "00000000"),
		"local_pref":                  losing(5, "000000c8"),
		"atomic_aggregate":            losing(6, ""),
		"aggregator":                  losing(7, "0000fbf5 c0000202"),
		"communities":                 losing(8, "fbf40001"),
		"originator_id":               losing(9, "c0000203"),
		"cluster_list":                losing(10, "c0000204"),
		"ext_communities":             losing(16, "0002fbf400000001"),
		"pmsi_tunnel":                 losing(22, "00 06 002711 c0000201"),
		"tunnel_encap":                losing(23, "0008 0000"),
		"aigp":                        losing(26, "01 000b 0000000000000007"),
		"link_state_attribute":        losing(29, "0402 0002 7231"),
		"large_communities":           losing(32, "fa56ea01 00000001 00000002"),
		"otc":                         losing(35, "0000fbf4"),
		"prefix_sid":                  losing(40, "01 0007 00 0000 00000011"),
		"prefix_sid srv6_sid":         losing(40, serviceSID),
		"unknown_attributes":          losing(240, "ab"),
		"as_path_segments origin_asn": replacing(plain, "0a 02 02", "0a 01 02"),
		"attr_set unknown_attributes": losing(128, "0000fbfd 40 01 01 00"),
	}
}

func TestEachChangeShowsInAWholePrevious(t *testing.T) {
	t.Parallel()
	for want, frames := range singleChanges() {
		for _, stream := range [][]byte{Join(frames[0], frames[1]), Join(frames[1], frames[0])} {
			route := routesWithWholePrevious(t, stream, nil)[1]
			require.Equal(t, "changed", route["change"].Str, want)
			previous := route["previous"].Map()
			differing := slices.DeleteFunc(keysOfPrevious(), func(key string) bool {
				if key == "peer" {
					return !previous[key].Exists()
				}
				return previous[key].Raw == route[key].Raw
			})
			assert.ElementsMatch(t, strings.Fields(want), differing)
		}
	}
}
