package rib_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

// These are Graceful Restart capabilities (RFC 4724, section 3), as FRR 8.4 and GoBGP 3.10 send them.
const (
	helperOnly    = "40 02 c078"             // 120 seconds, and no family.
	restartsIPv4  = "40 06 800c 0001 01 80 " // 12 seconds.
	restartsLater = "40 06 005a 0001 01 00 " // 90 seconds.
)

func upWith(p bmptest.Peer, router, peer string) []byte {
	return p.Up(bmptest.Hex(router), bmptest.Hex(peer))
}

// restartTimes returns the prefix, the view and the restart_time of each record that has one.
func restartTimes(records []string) (found []string) {
	for _, record := range records {
		if gjson.Get(record, "restart_time").Exists() {
			found = append(found, values(record, "prefix", "rib", "restart_time"))
		}
	}
	return found
}

func TestWhichPeerDownIsAGracefulRestart(t *testing.T) {
	const cease = "ffffffffffffffffffffffffffffffff 0015 03 06 02"
	for name, c := range map[string]struct {
		router, peer, down string
		want               string
	}{
		"the peer closed":            {helperOnly, restartsIPv4, "04", "12"},
		"no event, as from FRR":      {helperOnly, restartsIPv4, "02 0000", "12"},
		"TcpConnectionFails":         {helperOnly, restartsIPv4, "02 0012", "12"},
		"the last capability counts": {helperOnly, restartsIPv4 + restartsLater, "04", "90"},
		"ManualStop":                 {helperOnly, restartsIPv4, "02 0002", ""},
		"HoldTimer_Expires":          {helperOnly, restartsIPv4, "02 000a", ""},
		"the router's NOTIFICATION":  {helperOnly, restartsIPv4, "01" + cease, ""},
		"the peer's NOTIFICATION":    {helperOnly, restartsIPv4, "03" + cease, ""},
		"a NOTIFICATION left out":    {helperOnly, restartsIPv4, "03", ""},
		"de-configured":              {helperOnly, restartsIPv4, "05", ""},
		"the router lacks it":        {"", restartsIPv4, "04", ""},
		"the peer lacks it":          {restartsIPv4, "", "04", ""},
		"the peer lists no family":   {restartsIPv4, helperOnly, "04", ""},
		"a time of zero":             {helperOnly, "40 06 8000 0001 01 80", "04", ""},
		"a malformed capability":     {helperOnly, "40 05 000c 0001 01", "04", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newReplay(t, nil)
			r.connect("r1", upWith(pre, c.router, c.peer), announce(pre, one), pre.Down(bmptest.Hex(c.down)))
			records := r.takeRecords()
			last := records[len(records)-1]
			assert.Equal(t, "peer_down", gjson.Get(last, "cause").Str)
			assert.Equal(t, c.want, gjson.Get(last, "restart_time").Raw)
		})
	}
}

func TestOnlyReceivedRoutesOfAListedFamilyHaveARestartTime(t *testing.T) {
	const adjRIBOut = 0x10
	ipv6 := pre.Routes(bmptest.Reach("000201", "20010db8000000000000000000000001", "20 20010db8"))
	r := newReplay(t, nil)
	s := r.connect("r1", upWith(pre, helperOnly, restartsIPv4), announce(pre, one), ipv6, announce(post, two))
	s.send(announce(pre.With(adjRIBOut), three), announce(other, one), pre.Down(closed), other.Down(closed))
	assert.Equal(t, []string{"10.0.1.0/24 adj_rib_in_pre 12", "10.0.2.0/24 adj_rib_in_post 12"}, restartTimes(r.takeRecords()))
}

func TestTheRestartTimeIsThatOfTheSessionThatEnded(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		first, second := r.connect("r1"), r.connect("r1")
		up := upWith(pre, helperOnly, restartsIPv4)
		first.send(up, announce(pre, one))
		second.send(up, announce(post, one))
		first.send(pre.Down(closed), upWith(pre, helperOnly, restartsLater), announce(pre, one))
		second.send(pre.Down(closed), upWith(pre, helperOnly, restartsLater))
		assert.Equal(r.t, []string{"10.0.1.0/24 adj_rib_in_pre 12", "10.0.1.0/24 adj_rib_in_post 12"}, restartTimes(r.settle()))
		first.send(pre.Down(closed))
		assert.Equal(r.t, []string{"10.0.1.0/24 adj_rib_in_pre 90"}, restartTimes(r.settle()))
	})
}

func TestTheRestartTimeOutlastsACheckpoint(t *testing.T) {
	r := newReplay(t, nil)
	s := r.connect("r1", upWith(pre, helperOnly, restartsIPv4), announce(pre, one))
	r.restart(false)
	s.send(pre.Down(closed))
	assert.Equal(t, []string{"10.0.1.0/24 adj_rib_in_pre 12"}, restartTimes(r.takeRecords()))
}

func TestTheRestartTimeOutlastsTheTablesFile(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", upWith(pre, helperOnly, restartsIPv4), announce(pre, one))
		r.stop()
		r.start()
		r.connect("r1", pre.Down(closed))
		assert.Equal(r.t, []string{"10.0.1.0/24 adj_rib_in_pre 12"}, restartTimes(r.settle()))
	})
}

func TestAFiltersOwnWithdrawalHasNoRestartTime(t *testing.T) {
	inRig(t, func(c *decode.Config) { setKey(t, &c.Default.Filter, "communities", "64500:1") }, func(r *rig) {
		up := upWith(pre, helperOnly, restartsIPv4)
		s := r.connect("r1", up, announce(pre, one, community(1)), pre.Down(closed))
		s.send(up, announce(pre, two, community(1)), announce(pre, two))
		records := r.settle()
		assert.Contains(r.t, newsIn(records), "10.0.2.0/24 removed filter")
		assert.Equal(r.t, []string{"10.0.1.0/24 adj_rib_in_pre 12"}, restartTimes(records))
	})
}
