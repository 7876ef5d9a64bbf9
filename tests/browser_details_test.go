package tests

import (
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// routeFields opens the details of all routes. It returns each value after the names that it stands under, like "EVPN > RD: 1:1".
func (b *browser) routeFields() []string {
	b.t.Helper()
	b.await(".routes", "")
	fields := evaluate[[]string](b, `(() => {
		document.querySelectorAll('.toggle button').forEach(button => button.click());
		const names = value => value ? [...names(value.parentElement.closest('dd')), value.previousElementSibling.innerText] : [];
		return [...document.querySelectorAll('.details dd:not(:has(dl))')].map(value => names(value).join(' > ') + ': ' + value.innerText);
	})()`)
	b.assertShowsNoHole()
	b.assertFitsAPhone()
	return fields
}

func (b *browser) destinationHeadings() []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll('.routes .group')].map(heading => heading.textContent)`)
}

func TestBrowserShowsNestedValuesAsStructure(t *testing.T) {
	t.Parallel()
	tab := newBrowser(t)

	t.Run("scripted", func(t *testing.T) {
		const (
			// RFC 7432, section 7.2: RD, ESI, Ethernet tag, MAC, IP and label.
			macIP = "02 25  0000fbf400000001  00112233445566778899  00000000  30 00005e005301  20 c0000207  000641"
			// RFC 8955, section 4.3: packets to 192.0.2.0/24 and TCP port 25.
			flowSpec = "0b 01 18 c00002 03 81 06 04 81 19"
			// RFC 9552, section 5.2.1: an IS-IS level 2 node, with its AS and its system ID.
			node = "0001 001f 02 0000000000000000  0100 0012  0200 0004 0000fbf4  0203 0006 192000002001"
		)
		peer := bmptest.Neighbor
		aggregator := bmptest.Attribute(7, bmptest.Hex("0000fbf5 c0000209"))
		stream := bmptest.Join(bmptest.Hello("edge1"), peer.Up(nil, nil),
			peer.Routes(bmptest.Reach("0019 46", "c0000201", macIP)),
			peer.Routes(bmptest.Reach("0001 85", "", flowSpec)),
			peer.Routes(bmptest.Reach("4004 47", "c0000201", node)),
			peer.Routes(bmptest.Announce("18 cb0071", aggregator, bmptest.Attribute(250, bmptest.Hex("cafe")))))
		_, page := startServe(t, nil, testenv.WriteFile(t, "nested.bmp", string(stream)))
		b := tab.in(t)
		b.do(chromedp.Navigate(page + "#/routes"))
		assert.Subset(t, b.routeFields(), []string{
			"EVPN > route type: MAC/IP (2)",
			"EVPN > ESI: 00:11:22:33:44:55:66:77:88:99",
			"EVPN > MAC: 00:00:5e:00:53:01",
			"FlowSpec > port: =25",
			"BGP-LS > local node > IGP router ID: 1920.0000.2001",
			"aggregator > AS: 64501",
			"unknown attributes > flags: 0xd0",
			"unknown attributes > value: cafe",
		})
		assert.Subset(t, b.destinationHeadings(), []string{
			"L2VPN EVPN MAC/IP RD 64500:1 ESI 00:11:22:33:44:55:66:77:88:99 MAC 00:00:5e:00:53:01 IP 192.0.2.7",
			"IPv4 FlowSpec destination 192.0.2.0/24 protocol =6 port =25",
			"BGP-LS node IS-IS L2 local node (AS 64500 IGP router ID 1920.0000.2001)",
		})
	})

	// The values are as Wireshark shows them.
	t.Run("a real capture", func(t *testing.T) {
		_, page := startServe(t, nil, filepath.Join(testenv.Captures(t), "evpn-srv6-noinit-v3.pcap"))
		b := tab.in(t)
		b.do(chromedp.Navigate(page + "#/routes?families=l2vpn_evpn"))
		assert.Subset(t, b.routeFields(), []string{
			"EVPN > RD: 198.51.100.154:513",
			"EVPN > Ethernet tag: 513",
			"prefix SID > SRv6 L2 service > SIDs > SID: fcba:be00:3002::",
			"prefix SID > SRv6 L2 service > SIDs > behavior: End.DX2+NEXT-CSID (65)",
			"prefix SID > SRv6 L2 service > SIDs > structure > transposition offset: 48",
		})
		assert.Contains(t, b.destinationHeadings(), "L2VPN EVPN Ethernet A-D RD 198.51.100.154:513 Ethernet tag 513")
	})
}
