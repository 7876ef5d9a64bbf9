package rpki

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

type aspas map[uint32][]uint32

func (a aspas) data(t *testing.T) *Data {
	builder := NewBuilder(nil, noLimit)
	for customer, providers := range a {
		require.NoError(t, builder.AddProviders(customer, providers))
	}
	data, err := builder.Build()
	require.NoError(t, err)
	return data
}

const (
	noAttestation = iota
	providerPlus
	notProviderPlus
)

func (a aspas) authorized(x, y uint32) int {
	providers, ok := a[x]
	switch {
	case !ok:
		return noAttestation
	case slices.Contains(providers, y):
		return providerPlus
	default:
		return notProviderPlus
	}
}

// verifyByDraft follows "AS_PATH Verification" in draft-ietf-sidrops-aspa-verification-28, with its indexes.
func (a aspas) verifyByDraft(path []uint32, neighbour uint32, role bgp.Role) string {
	if len(path) == 0 || role != bgp.RoleRouteServer && path[0] != neighbour {
		return "invalid"
	}
	compressed := slices.Compact(slices.Clone(path))
	n := len(compressed)
	as := func(i int) uint32 { return compressed[n-i] }
	upRamp := func(ends ...int) int {
		for i := 1; i < n; i++ {
			if slices.Contains(ends, a.authorized(as(i), as(i+1))) {
				return i
			}
		}
		return n
	}
	downRamp := func(ends ...int) int {
		if role != bgp.RoleProvider {
			return 0
		}
		for j := n; j > 1; j-- {
			if slices.Contains(ends, a.authorized(as(j), as(j-1))) {
				return n - j + 1
			}
		}
		return n
	}
	switch {
	case upRamp(notProviderPlus)+downRamp(notProviderPlus) < n:
		return "invalid"
	case upRamp(notProviderPlus, noAttestation)+downRamp(notProviderPlus, noAttestation) < n:
		return "unknown"
	default:
		return "valid"
	}
}

func TestPathsAgreeWithTheDraft(t *testing.T) {
	const ases = 6
	roles := []bgp.Role{bgp.RoleProvider, bgp.RoleRouteServer, bgp.RoleRouteServerClient, bgp.RoleCustomer, bgp.RoleLateralPeer}
	seen := map[string]int{}
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		attested := aspas{}
		for range r.IntN(20) {
			customer := 1 + r.Uint32N(ases)
			attested[customer] = append(attested[customer], r.Uint32N(ases+1))
		}
		data := attested.data(t)
		for range 50 {
			path := make([]uint32, r.IntN([]int{5, 8, 50}[r.IntN(3)]))
			for i := range path {
				path[i] = 1 + r.Uint32N(ases)
			}
			neighbour := 1 + r.Uint32N(ases)
			if len(path) > 0 && r.IntN(4) > 0 {
				neighbour = path[0]
			}
			isAlwaysInvalid := true
			for _, role := range roles {
				want := attested.verifyByDraft(path, neighbour, role)
				require.Equal(t, want, data.VerifyPath(path, neighbour, role).String(), "seed %d: %v from AS%d, role %d", seed, path,
					neighbour, role)
				isAlwaysInvalid = isAlwaysInvalid && want == "invalid"
				seen[want]++
			}
			withoutRole := data.VerifyPath(path, neighbour, bgp.RoleUnknown).String()
			require.True(t, withoutRole != "invalid" || isAlwaysInvalid, "seed %d: %v from AS%d is falsely invalid", seed, path, neighbour)
			if len(path) > 0 && path[0] == neighbour {
				require.Equal(t, attested.verifyByDraft(path, neighbour, bgp.RoleProvider), withoutRole, "seed %d: %v", seed, path)
			}
		}
	}
	assert.Len(t, seen, 3, "every outcome must occur")
}
