package telemetry

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// AddressLabel is empty for an invalid address.
func AddressLabel(address netip.Addr) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

// DistinguisherLabel is empty for the global instance.
func DistinguisherLabel(rd bgp.RD) string {
	if rd == (bgp.RD{}) {
		return ""
	}
	return rd.String()
}
