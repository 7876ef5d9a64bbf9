package rib_test

import (
	"testing"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestASavedTableKeepsWhatAPathStatusMeant(t *testing.T) {
	status := bmptest.Hex("00000402")
	inRig(t, withFile(t), func(r *rig) {
		r.connect("draft-16", pre.V4(bmptest.Indexed(2, 0, bmptest.Announce(one)), bmptest.Indexed(4, 0, status)))
		r.connect("draft-19", pre.V4(bmptest.Indexed(4, 0, bmptest.Announce(one)), bmptest.Indexed(5, 0, status)))
		r.stop()
		r.settle()
		r.start()
		bmptest.Match(r.t, r.held(),
			`{"path_status":["best","invalid_rov"],"path_status_code":1026}`, `{"path_status":["best","stale"],"path_status_code":1026}`)
	})
}
