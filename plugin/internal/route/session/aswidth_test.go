package session_test

import (
	"testing"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestAPathThatFitsBothWidths(t *testing.T) {
	const legacy, postPolicy = 0x20, 0x40
	p := Neighbor
	path := func(segments string) []byte {
		return Update(nil, Join(Hex("400101 00 400304 c0000201"), Attribute(2, Hex(segments))), Hex("08 0a"))
	}
	var (
		fourOctets = Hex("41 04 0000fbf4")
		up2, up4   = p.Up(fourOctets, nil), p.Up(fourOctets, fourOctets)
		only2      = path("0201 fbf4")
		only4      = path("0201 0000fbf4")
		both       = path("0202 fbf4 fbf9 0201 fbfe")
		// At two bytes this is 0 64500 0, and then 0 64510.
		through514 = path("0203 0000fbf4 00000202 0000fbfe")
	)
	const (
		first      = `{"as_path":[64500]}`
		narrow     = `{"as_path":[64500,64505,64510],"warnings":null}`
		narrowWarn = `{"as_path":[64500,64505,64510],"warnings":["~fits both widths"]}`
		wide       = `{"as_path":[4227136505,33684478],"warnings":null}`
		wideWarn   = `{"as_path":[4227136505,33684478],"warnings":["~fits both widths"]}`
	)
	runScenarios(t, []scenario{
		{name: "2-byte OPENs beat a clear flag", frames: frames(up2, p.Routes(both)), want: want(narrowWarn)},
		{name: "the flag and the OPENs say 2", frames: frames(up2, p.With(legacy).Routes(both)), want: want(narrow)},
		{name: "the flag and the OPENs say 4", frames: frames(up4, p.Routes(both)), want: want(wide)},
		{name: "a set flag beats 4-byte OPENs", frames: frames(up4, p.With(legacy).Routes(both)), want: want(narrowWarn)},
		{name: "only a clear flag", frames: frames(p.Routes(both)), want: want(wideWarn)},
		{name: "proof without OPENs", frames: frames(p.Routes(only2), p.Routes(both)), want: want(first, narrowWarn)},
		{
			name: "proof beats 4-byte OPENs", frames: frames(up4, p.Routes(both), p.Routes(only2), p.Routes(both)),
			want: want(wide, first, narrowWarn),
		},
		{name: "a router that widens paths", frames: frames(up2, p.Routes(only4), p.Routes(both)), want: want(first, wide)},
		{
			name: "the last proof counts", frames: frames(up4, p.Routes(only2), p.Routes(only4), p.Routes(both)),
			want: want(first, first, wide),
		},
		{
			name: "proof is for one view", frames: frames(up2, p.With(postPolicy).Routes(only4), p.Routes(both)),
			want: want(first, narrowWarn),
		},
		{name: "proof is for one flag", frames: frames(up2, p.Routes(only4), p.With(legacy).Routes(both)), want: want(first, narrow)},
		{
			name: "proof ends with the session", frames: frames(up4, p.Routes(only2), p.Down(Hex("04")), up4, p.Routes(both)),
			want: want(first, `{"type":"peer_down"}`, wide),
		},
		{
			name: "AS 0 speaks for the declaration", frames: frames(up2, p.Routes(through514)),
			want: want(`{"as_path":[64500,514,64510],"warnings":null}`),
		},
		{
			name: "AS 0 speaks against it", frames: frames(p.With(legacy).Routes(through514)),
			want: want(`{"as_path":[64500,514,64510],"warnings":["~fits both"]}`),
		},
	})
}
