package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

const (
	tarMagic  = "ustar"
	tarOffset = 257

	openBMP = "OpenBMP-framed messages, which the bmp processor decodes"
	unpack  = ": unpack it first"
	convert = ": convert it to pcapng with editcap"
)

// signatures name files that people mistake for a capture, by their first bytes.
var signatures = []struct{ prefix, name string }{
	{"OBMP", openBMP},
	{"V: 1.", openBMP},
	{"\xfd7zXZ\x00", "xz-compressed" + unpack},
	{"\x04\x22\x4d\x18", "lz4-compressed" + unpack},
	{"\x1f\x9d", "packed by compress(1)" + unpack},
	{"PK\x03\x04", "a zip archive" + unpack},
	{"PK\x05\x06", "an empty zip archive"},
	{"7z\xbc\xaf\x27\x1c", "a 7z archive" + unpack},
	{"Rar!\x1a\x07", "a RAR archive" + unpack},
	{"snoop\x00", "a snoop capture" + convert},
	{"GMBU", "a Network Monitor capture" + convert},
	{"PAR1", "Parquet"},
	{"\xff\xfe", "UTF-16 text"},
}

// HasSignature reports whether a file starts like an archive, or another kind that we can name and not read.
func HasSignature(head []byte) bool {
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.prefix)) {
			return true
		}
	}
	return isTar(head) || compressionOf(head) != nil
}

func isTar(head []byte) bool {
	return len(head) > tarOffset && bytes.HasPrefix(head[tarOffset:], []byte(tarMagic))
}

// notBMP returns an error that names what the file seems to be.
func notBMP(in *bufio.Reader, maxFrame int) error {
	head, _ := in.Peek(max(bgp.HeaderLen, in.Buffered()))
	if len(head) == 0 {
		return errors.New("not BMP: the file is empty")
	}
	// A tar archive starts with a file name, and has its magic further on.
	name, _, _ := bytes.Cut(head, []byte{0})
	if len(name) > 0 && isPrintableUTF8(name) && !bytes.Contains(name, []byte("\n")) {
		head, _ = in.Peek(max(tarOffset+len(tarMagic), in.Buffered()))
	}
	return fmt.Errorf("not BMP: the file seems to be %s", describe(head[:min(len(head), 512)], maxFrame))
}

// describe guesses what a file is from its first bytes.
func describe(head []byte, maxFrame int) string {
	if isMRT(head) {
		return "MRT (RFC 6396), which has no BMP messages to replay; decode and the bmp scanner read it"
	}
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.prefix)) {
			return s.name
		}
	}
	trimmed := bytes.TrimLeft(head, "\ufeff \t\r\n")
	switch {
	case bgp.HasMarker(head):
		return "BGP messages rather than BMP"
	case compressionOf(head) != nil:
		return fmt.Sprintf("compressed more than %d times%s", maxLayers, unpack)
	case isTar(head):
		return "a tar archive" + unpack
	case isPrintableUTF8(head) && bytes.IndexAny(trimmed, "{[") == 0:
		return "JSON"
	case isPrintableUTF8(head):
		return fmt.Sprintf("text, starting %.32q", head)
	case len(head) >= bmp.HeaderLen && head[0] > 0 && head[1] == 0 && head[2] == 0 && bmp.TypeOf(head) <= bmp.TypeMultiPeer,
		len(head) >= bmp.HeaderLen && bmp.IsVersion(head[0]):
		_, err := bmp.FrameLen(head, maxFrame)
		return fmt.Sprintf("unknown binary data, starting % .16x (%v)", head, err)
	}
	return fmt.Sprintf("unknown binary data, starting % .16x", head)
}

// isPrintableUTF8 reports whether b is UTF-8 with no control character but white space.
// Its last character may be cut short.
func isPrintableUTF8(b []byte) bool {
	for utf8.FullRune(b) {
		r, n := utf8.DecodeRune(b)
		if r == utf8.RuneError && n == 1 || r < ' ' && r != '\t' && r != '\n' && r != '\r' {
			return false
		}
		b = b[n:]
	}
	return true
}
