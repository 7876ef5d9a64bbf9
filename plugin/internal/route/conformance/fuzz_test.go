package conformance_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
)

// FuzzCheck requires no panic, and findings that point into their messages.
func FuzzCheck(f *testing.F) {
	const commonHeaderLen = 6
	for _, c := range ruleCases {
		for _, b := range c.breaks {
			if frame := b.session[b.seq-1]; len(frame) >= commonHeaderLen {
				f.Add(frame[0] == 4, frame[commonHeaderLen-1], frame[commonHeaderLen:])
			}
		}
	}
	f.Fuzz(func(t *testing.T, isVersion4 bool, kind byte, body []byte) {
		session := v3(Frame(3, kind, body), Frame(3, kind, body))
		if isVersion4 {
			session = v4(Frame(4, kind, body), Frame(4, kind, body))
		}
		for _, dialect := range append(conformance.DialectNames(), "") {
			_, findings := check(t, dialect, session)
			for _, finding := range findings {
				require.LessOrEqual(t, finding.Offset, len(session[finding.Seq-1]), "%+v", finding)
				require.GreaterOrEqual(t, finding.Offset, 0, "%+v", finding)
				require.NotContains(t, finding.Text, "%!", "%+v", finding)
			}
		}
	})
}
