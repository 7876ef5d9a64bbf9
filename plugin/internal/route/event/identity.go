package event

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Router is the identity of a router. The address is not known for a byte stream, and the
// routes of MRT files belong to the router that has neither. The API writes these JSON names.
type Router struct {
	Address netip.Addr `json:"address,omitzero" doc:"The far end of the connection"`
	Name    wire.Text  `json:"name,omitempty" doc:"sysName"`
}

// Compare orders routers by address, and then by name.
func (r Router) Compare(other Router) int {
	return cmp.Or(r.Address.Compare(other.Address), cmp.Compare(r.Name, other.Name))
}

// String names the router for a message to the user.
func (r Router) String() string {
	switch {
	case !r.Address.IsValid():
		return cmp.Or(r.Name.Printable(), "without a name")
	case r.Name == "":
		return r.Address.String()
	default:
		return r.Name.Printable() + " at " + r.Address.String()
	}
}

// UnionOfRouters returns a new list of the routers in either of two, in order and each once.
func UnionOfRouters(a, b []Router) []Router {
	all := slices.Concat(a, b)
	slices.SortFunc(all, Router.Compare)
	return slices.Compact(all)
}

// Identity tells a session from all others, and says whose it is.
type Identity struct {
	ID     string
	Router Router
}

// sessionIDLen counts the bytes of an ID, which is written in hexadecimal.
const sessionIDLen = 8

// NewIdentity returns the identity of a new session, with a random ID.
func NewIdentity(router Router) Identity {
	var id [sessionIDLen]byte
	_, _ = rand.Read(id[:]) // It never fails.
	return Identity{ID: hex.EncodeToString(id[:]), Router: router}
}

// SessionIDFrom returns the ID of a session that no router has opened. The same seed gives the same ID.
func SessionIDFrom(seed []byte) string {
	sum := sha256.Sum256(seed)
	return hex.EncodeToString(sum[:sessionIDLen])
}
