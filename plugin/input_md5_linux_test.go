package plugin

import (
	"errors"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// signing makes a router's socket sign what it exchanges with 127.0.0.1.
func signing(t *testing.T, key string) func(_, _ string, socket syscall.RawConn) error {
	signature := unix.TCPMD5Sig{Addr: unix.SockaddrStorage{Family: unix.AF_INET}, Keylen: uint16(len(key))}
	copy(signature.Addr.Data[2:], []byte{127, 0, 0, 1})
	copy(signature.Key[:], key)
	set := func(fd int) error { return unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &signature) }

	probe, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
	require.NoError(t, err)
	defer unix.Close(probe)
	if err := set(probe); err != nil {
		t.Skipf("the kernel has no TCP-MD5: %v", err)
	}
	return func(_, _ string, socket syscall.RawConn) error {
		var setErr error
		err := socket.Control(func(fd uintptr) { setErr = set(int(fd)) })
		return errors.Join(err, setErr)
	}
}

func TestTCPMD5WhenListening(t *testing.T) {
	right, wrong := signing(t, "from a file"), signing(t, "of the network")
	keyFile := testenv.WriteFile(t, "key", "\ufefffrom a file\r\n")
	r := newRig(t, "tcp_md5: [{address: 127.0.0.0/29, key: of the network}, {address: 127.0.0.2, key_file: "+keyFile+"}, "+
		"{address: '2001:db8::/32', key: unused}]")
	dial := func(from string, control func(_, _ string, socket syscall.RawConn) error, timeout time.Duration) error {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}, Control: control, Timeout: timeout}
		conn, err := dialer.Dial("tcp", r.address)
		if err != nil {
			return err
		}
		_, err = conn.Write(aRoute)
		return errors.Join(err, conn.Close())
	}
	// The kernel does not answer a wrong signature, so only time can show the refusal.
	assert.Error(t, dial("127.0.0.2", wrong, 200*time.Millisecond))
	assert.Error(t, dial("127.0.0.3", nil, 200*time.Millisecond))

	require.NoError(t, dial("127.0.0.2", right, testenv.Patience))
	r.requireOnly("127.0.0.2")
	require.NoError(t, dial("127.0.0.3", wrong, testenv.Patience))
	r.requireOnly("127.0.0.3")
	require.NoError(t, dial("127.0.0.9", nil, testenv.Patience))
	r.requireOnly("127.0.0.9")
}

func TestTCPMD5WhenDialing(t *testing.T) {
	config := net.ListenConfig{Control: signing(t, "secret")}
	config.SetMultipathTCP(false)
	router, err := config.Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer router.Close()
	r := newRig(t, "tcp_md5: [{address: 127.0.0.1, key: secret}]\nconnect: ["+router.Addr().String()+"]")
	require.NoError(t, router.(*net.TCPListener).SetDeadline(time.Now().Add(testenv.Patience)))
	conn, err := router.Accept()
	require.NoError(t, err)
	_, err = conn.Write(aRoute)
	require.NoError(t, errors.Join(err, conn.Close()))
	r.requireOnly("127.0.0.1")
}
