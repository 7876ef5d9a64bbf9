package rpki

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// withRandomASPAs changes some ASPAs of a few customers. One may have no providers.
func withRandomASPAs(t *testing.T, r *rand.Rand, base *Data) *Data {
	builder := NewBuilder(base, noLimit)
	for range r.IntN(4) {
		if customer := r.Uint32N(5) << 29; r.IntN(3) == 0 {
			builder.RemoveProviders(customer)
		} else {
			require.NoError(t, builder.AddProviders(customer, []uint32{r.Uint32(), 0}[:r.IntN(3)]))
		}
	}
	data, err := builder.Build()
	require.NoError(t, err)
	return data
}

func TestAChangeLeadsFromAnyDataToAnyOther(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	all := []*Data{nil, new(Data)}
	var roas []ROA
	for range 10 {
		var data *Data
		data, roas = randomUpdate(t, r, all[len(all)-1], roas)
		all = append(all, withRandomASPAs(t, r, data))
	}
	for _, from := range all {
		for _, to := range all {
			got, err := ApplyChange(from, AppendChange(nil, from, to))
			require.NoError(t, err)
			require.Equal(t, to == nil, got == nil)
			if to != nil {
				require.Equal(t, to.ipv4.Entries, got.ipv4.Entries)
				require.Equal(t, to.ipv6.Entries, got.ipv6.Entries)
				require.Empty(t, Affected(to, got))
			}
		}
	}
}

// These bytes follow from the description of the format.
const (
	firstChange  = "02 18 19 c00002 f4f703   04 20 30 20010db8 01   06 05 02 06 07   06 08 00   01"
	secondChange = "03 18 19 c00002 f4f703   05 20 30 20010db8 01   07 05   01"
)

func TestTheFormatOfAChangeIsTheSameInEveryRelease(t *testing.T) {
	first, err := ApplyChange(nil, bmptest.Hex(firstChange))
	require.NoError(t, err)
	for _, roa := range []ROA{{netip.MustParsePrefix("192.0.2.0/24"), 25, 64500}, {netip.MustParsePrefix("2001:db8::/32"), 48, 1}} {
		assert.Equal(t, []ROA{roa}, slices.Collect(first.Covering(roa.Prefix)))
	}
	assert.Equal(t, map[uint32][]uint32{5: {6, 7}, 8: nil}, first.providers)
	second, err := ApplyChange(first, bmptest.Hex(secondChange))
	require.NoError(t, err)
	assert.Zero(t, second.ROACount())

	assert.Equal(t, bmptest.Hex(firstChange), AppendChange(nil, nil, first))
	assert.Equal(t, bmptest.Hex(secondChange), AppendChange(nil, first, second))
	assert.Equal(t, []byte{0}, AppendChange(nil, first, nil))
}

func TestAMalformedChangeIsRefused(t *testing.T) {
	for change, why := range map[string]string{
		"01 01":                     "follow the end",
		"00 01":                     "unknown kind 0",
		"08 01":                     "unknown kind 8",
		"02 21 21 c000020000 01 01": "no valid prefix",
		"02 17 18 c00003 01 01":     "bits set beyond",
		"07 8080808010 01":          "no AS number",
		"06 05 ffffffff0f 01":       "beyond the end",
		"07 05 01":                  "was withdrawn",
		"03 18 19 c00002 01 01":     "was withdrawn",
	} {
		_, err := ApplyChange(nil, bmptest.Hex(change))
		assert.ErrorContains(t, err, why, change)
	}
	whole := bmptest.Hex(firstChange)
	for length := range whole {
		_, err := ApplyChange(nil, whole[:length])
		assert.Error(t, err, "cut at %d", length)
	}
}

// BenchmarkChange has 700,000 ROAs, of which a fifth are for IPv6.
func BenchmarkChange(b *testing.B) {
	r := rand.New(rand.NewPCG(1, 0))
	add := func(base *Data, roas int) *Data {
		builder := NewBuilder(base, noLimit)
		for i := range roas {
			prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, r.Uint32()))), 24)
			if i%5 == 0 {
				var address [16]byte
				binary.BigEndian.PutUint64(address[:], r.Uint64())
				prefix = netip.PrefixFrom(netip.AddrFrom16(address), 48)
			}
			require.NoError(b, builder.ChangeROA(ROA{prefix.Masked(), uint8(prefix.Bits()), r.Uint32N(400_000)}, true))
		}
		data, err := builder.Build()
		require.NoError(b, err)
		return data
	}
	base := add(nil, 700_000)
	to := add(base, 100)
	for name, from := range map[string]*Data{"whole": nil, "update": base} {
		change := AppendChange(nil, from, to)
		b.Run("append "+name, func(b *testing.B) {
			for b.Loop() {
				AppendChange(nil, from, to)
			}
			b.ReportMetric(float64(len(change)), "bytes")
		})
		b.Run("apply "+name, func(b *testing.B) {
			for b.Loop() {
				_, err := ApplyChange(from, change)
				require.NoError(b, err)
			}
		})
	}
}
