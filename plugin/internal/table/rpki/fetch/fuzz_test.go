package fetch

import (
	"bytes"
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const fuzzLimit = 20

// scriptedConn gives what a cache has sent, and drops what is written.
type scriptedConn struct {
	net.Conn
	sent io.Reader
}

func (c scriptedConn) Read(p []byte) (int, error)     { return c.sent.Read(p) }
func (scriptedConn) Write(p []byte) (int, error)      { return len(p), nil }
func (scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (scriptedConn) SetWriteDeadline(time.Time) error { return nil }

// requireSound checks the limit, and that each ROA which the data has is found again.
func requireSound(t *testing.T, data *rpki.Data) {
	require.LessOrEqual(t, data.ROACount(), fuzzLimit)
	for _, prefix := range rpki.Affected(new(rpki.Data), data) {
		for roa := range data.Covering(prefix) {
			require.NoError(t, roa.Check())
			require.Equal(t, roa.ASN != 0, data.ValidateOrigin(roa.Prefix, roa.ASN).String() == "valid")
		}
	}
}

func FuzzRTR(f *testing.F) {
	ipv6 := v1.pdu(6, 0, Hex("01 20 30 00  20010db8 00000000 00000000 00000000  00000001"))
	f.Add(Join(v2.answer(1, v2.roa(announce, 1), v2.aspa(announce, 1, 2, 3)), v2.notify(2),
		v2.answer(2, v2.roa(withdraw, 1), v2.aspa(withdraw, 1))))
	f.Add(Join(v1.answer(1, ipv6), v1.notify(2), v1.pdu(8, 0), v1.answer(2), v1.errorReport(1)))
	f.Add(v0.answer(1, v0.roa(announce, 0)))
	f.Fuzz(func(t *testing.T, sent []byte) {
		session := newRTRSession(scriptedConn{sent: bytes.NewReader(sent)}, newestVersion, fuzzLimit)
		for {
			err := session.sync()
			if err == nil {
				requireSound(t, session.data)
				require.Positive(t, session.timers.refresh)
				require.Less(t, session.timers.refresh, session.timers.expire)
				err = session.awaitNotify(time.Time{})
			}
			if err != nil {
				session.reportFault(err)
				return
			}
		}
	})
}

func FuzzExport(f *testing.F) {
	for _, export := range []string{
		rpkiClientExport, routinatorExport, perFamilyExport, csvExports["csvext"], csvExports["csvcompat"], exportOf(0),
		gzipped(exportOf(1)), asUTF16(exportOf(1)),
	} {
		f.Add([]byte(export))
	}
	f.Fuzz(func(t *testing.T, export []byte) {
		if content, err := readExport(bytes.NewReader(export), &Config{MaxEntries: fuzzLimit}); err == nil {
			requireSound(t, content.data)
		}
	})
}
