package bgp

// Role is what a peer is to the router (RFC 9234).
type Role uint8

// Raw frames and saved tables hold these numbers, so they must not change.
const (
	RoleUnknown Role = iota
	RoleProvider
	RoleRouteServer
	RoleRouteServerClient
	RoleCustomer
	RoleLateralPeer
)

const capRole = 9

// opposites has the role that goes with each.
var opposites = [...]Role{
	RoleProvider: RoleCustomer, RoleCustomer: RoleProvider,
	RoleRouteServer: RoleRouteServerClient, RoleRouteServerClient: RoleRouteServer,
	RoleLateralPeer: RoleLateralPeer,
}

// Relation is what the OPENs of a session say about the two ends.
type Relation struct {
	// LocalASN is the router's own AS on the session. It is zero if that is not known.
	LocalASN uint32 `json:"local_asn,omitempty"`
	Role     Role   `json:"role,omitempty"`
}

// RelationOf takes the router's OPEN and the peer's, of which either may be nil. The router's word
// counts first, since it is ours.
func RelationOf(sent, received *Open) (r Relation) {
	if sent != nil {
		r.LocalASN = sent.ASN
		r.Role = opposites[sent.role()]
	}
	if r.Role == RoleUnknown && received != nil {
		r.Role = received.role()
	}
	return r
}

// role returns the role that the speaker gives itself. RFC 9234, section 4.1, counts from 0.
func (o *Open) role() Role {
	for _, c := range o.Capabilities {
		if c.Code == capRole && len(c.Value) == 1 && c.Value[0] < byte(RoleLateralPeer) {
			return Role(c.Value[0] + 1)
		}
	}
	return RoleUnknown
}
