package rpki

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

const noLimit = 1 << 30

// randomPrefix varies a few bits only, so that prefixes often nest. The bits lie at both ends of an
// address, and on both sides of a bucket's edge and of the middle of an IPv6 address.
func randomPrefix(r *rand.Rand) netip.Prefix {
	address := make([]byte, 4+12*r.IntN(2))
	width := 8 * len(address)
	const bucketBits = 18 // The index parts addresses by so many bits.
	places := []int{0, 1, bucketBits - 1, bucketBits, width/2 - 1, width / 2, width - 1}
	for _, bit := range places {
		address[bit/8] |= byte(r.IntN(2)) << (7 - bit%8)
	}
	addr, _ := netip.AddrFromSlice(address)
	return netip.PrefixFrom(addr, places[r.IntN(len(places))]+r.IntN(2)).Masked()
}

func randomROA(r *rand.Rand) ROA {
	prefix := randomPrefix(r)
	slack := r.IntN(2) * r.IntN(prefix.Addr().BitLen()-prefix.Bits()+1)
	return ROA{prefix, uint8(prefix.Bits() + slack), r.Uint32N(4)}
}

func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// validateByRFC is the pseudo-code of RFC 6811, section 2.1, with our reason added. Zero stands for NONE.
func validateByRFC(roas []ROA, prefix netip.Prefix, origin uint32) (status, reason string) {
	status = "not_found"
	for _, roa := range roas {
		if !covers(roa.Prefix, prefix) {
			continue
		}
		namesOrigin := origin != 0 && roa.ASN != 0 && origin == roa.ASN
		if namesOrigin && prefix.Bits() <= int(roa.MaxLength) {
			return "valid", ""
		}
		status = "invalid"
		if namesOrigin {
			reason = "length"
		} else if reason == "" {
			reason = "asn"
		}
	}
	return status, reason
}

// randomUpdate withdraws some ROAs and adds others.
func randomUpdate(t *testing.T, r *rand.Rand, base *Data, held []ROA) (_ *Data, roas []ROA) {
	builder := NewBuilder(base, noLimit)
	for _, roa := range held {
		if r.IntN(8) == 0 {
			require.NoError(t, builder.ChangeROA(roa, false))
		} else {
			roas = append(roas, roa)
		}
	}
	for range r.IntN(12) {
		if roa := randomROA(r); !slices.Contains(roas, roa) {
			roas = append(roas, roa)
			require.NoError(t, builder.ChangeROA(roa, true))
		}
	}
	data, err := builder.Build()
	require.NoError(t, err)
	return data, roas
}

func TestOriginsAgreeWithRFC6811ThroughUpdates(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	seen := map[event.OriginStatus]int{}
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		before, roasBefore := new(Data), []ROA(nil)
		for range 6 {
			data, roas := randomUpdate(t, r, before, roasBefore)
			require.Equal(t, len(roas), data.ROACount())
			affected := Affected(before, data)
			for range 100 {
				prefix, origin := randomPrefix(r), r.Uint32N(4)
				got := data.ValidateOrigin(prefix, origin)
				seen[got]++
				status, reason := validateByRFC(roas, prefix, origin)
				require.Equal(t, status+reason, got.String()+got.Reason(), "seed %d: %v from AS%d under %v", seed, prefix, origin, roas)

				covering := slices.DeleteFunc(slices.Clone(roas), func(roa ROA) bool { return !covers(roa.Prefix, prefix) })
				require.ElementsMatch(t, covering, slices.Collect(data.Covering(prefix)), "seed %d: %v", seed, prefix)

				oldStatus, oldReason := validateByRFC(roasBefore, prefix, origin)
				old := before.ValidateOrigin(prefix, origin)
				require.Equal(t, oldStatus+oldReason, old.String()+old.Reason(), "seed %d: the update altered its base", seed)
				isAffected := slices.ContainsFunc(affected, func(outer netip.Prefix) bool { return covers(outer, prefix) })
				require.True(t, isAffected || old == got, "seed %d: %v is not inside %v", seed, prefix, affected)
			}
			before, roasBefore = data, roas
		}
	}
	assert.Len(t, seen, 4, "every outcome must occur")
}

func TestAnUpdateIsRefusedAsAWhole(t *testing.T) {
	first := ROA{netip.MustParsePrefix("192.0.2.0/24"), 24, 64500}
	second := ROA{first.Prefix, 25, 64500}
	builder := NewBuilder(nil, 1)
	require.NoError(t, builder.ChangeROA(first, true))
	base, err := builder.Build()
	require.NoError(t, err)

	for add, want := range map[bool]string{true: "more than max_entries (1)", false: "was withdrawn: 192.0.2.0/24"} {
		builder = NewBuilder(base, 1)
		require.NoError(t, builder.ChangeROA(second, add))
		_, err = builder.Build()
		assert.ErrorContains(t, err, want)
		assert.Equal(t, []ROA{first}, slices.Collect(base.Covering(first.Prefix)))
	}
}
