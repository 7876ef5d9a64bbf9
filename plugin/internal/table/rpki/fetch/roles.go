package fetch

import (
	"fmt"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// RoleList is a setting that lists the neighbours of one role.
type RoleList struct {
	Role       bgp.Role
	Name, Flag string
	Doc        string
}

// RoleLists has them all.
var RoleLists = []RoleList{
	{
		Role: bgp.RoleProvider, Name: "providers", Flag: "provider-asn",
		Doc: "The AS numbers of our providers, for ASPA where a Peer Up has no BGP Role. " +
			"A neighbour in no list counts as one, but may leave its AS out of the path.",
	},
	{
		Role: bgp.RoleCustomer, Name: "customers", Flag: "customer-asn",
		Doc: "Those of our customers, and of our clients if we are a route server.",
	},
	{
		Role: bgp.RoleLateralPeer, Name: "lateral_peers", Flag: "lateral-peer-asn",
		Doc: "Those of our peers.",
	},
	{
		Role: bgp.RoleRouteServer, Name: "route_servers", Flag: "route-server-asn",
		Doc: "Those of the route servers that we use, which need not put their AS in the path.",
	},
}

// AddRole gives a role to the AS numbers in some entries, which may be lists or @FILE.
func (c *Config) AddRole(role bgp.Role, entries []string) error {
	const longestRange = 1 << 16
	return userinput.EachValue(entries, false, func(value string) error {
		low, high, err := userinput.ASRange(value)
		if err != nil {
			return err
		}
		if high-low >= longestRange {
			return fmt.Errorf("%s has more than %d AS numbers", value, longestRange)
		}
		if c.Roles == nil {
			c.Roles = map[uint32]bgp.Role{}
		}
		for i := range high - low + 1 {
			if other, ok := c.Roles[low+i]; ok && other != role {
				return fmt.Errorf("AS%d has another role already; list a neighbour that has several as a provider", low+i)
			}
			c.Roles[low+i] = role
		}
		return nil
	})
}

// Sources returns how many kinds of source the config has.
func (c *Config) Sources() int {
	return min(len(c.Caches), 1) + min(len(c.File), 1) + min(len(c.URL), 1)
}
