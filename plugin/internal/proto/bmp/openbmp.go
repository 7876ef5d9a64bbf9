package bmp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Envelope is BMP frames behind the header that OpenBMP puts on them in Kafka.
type Envelope struct {
	Router     netip.Addr
	RouterHash string
	Time       time.Time // of collection; zero if the header does not say
	Frames     []byte
}

const (
	// The binary header and the text header each start with a fixed string.
	binaryMagic = "OBMP"
	textMagic   = "V:"

	// OpenBMP's binary header has this type before raw BMP, and this flag if the router's
	// address is IPv6.
	openBMPRawType  = 12
	openBMPIPv6Flag = 0x40
)

// HasEnvelope reports whether b starts with an OpenBMP header of either form.
func HasEnvelope(b []byte) bool {
	return bytes.HasPrefix(b, []byte(binaryMagic)) || bytes.HasPrefix(b, []byte(textMagic))
}

// ReadEnvelope reads one header and its data, and returns what follows, less
// the newline that some producers add.
func ReadEnvelope(b []byte) (Envelope, []byte, error) {
	read := readTextHeader
	if bytes.HasPrefix(b, []byte(binaryMagic)) {
		read = readBinaryHeader
	}
	c := wire.NewCursor(b)
	e, length, err := read(&c)
	if err == nil {
		e.Frames = c.Bytes(length, "data")
		err = c.Err()
	}
	if err != nil {
		return e, nil, fmt.Errorf("OpenBMP header: %w", err)
	}
	return e, bytes.TrimLeft(c.Rest(), "\r\n"), nil
}

func readBinaryHeader(c *wire.Cursor) (e Envelope, length int, err error) {
	ahead := *c
	ahead.Bytes(len(binaryMagic)+2, "magic and version")
	h := c.Sub(int(ahead.Uint16("header length")), "header")

	h.Bytes(len(binaryMagic)+4, "magic, version and header length")
	length = int(h.Uint32("data length"))
	flags := h.Uint8("flags")
	kind := h.Uint8("type")
	if h.Err() == nil && kind != openBMPRawType {
		return e, 0, fmt.Errorf("type is %d, not raw BMP (%d)", kind, openBMPRawType)
	}
	seconds := h.Uint32("seconds")
	micros := h.Uint32("microseconds")
	if seconds != 0 {
		e.Time = time.Unix(int64(seconds), int64(micros)*1000)
	}
	h.Bytes(16, "collector hash")
	h.Bytes(int(h.Uint16("admin ID length")), "admin ID")
	e.RouterHash = hex.EncodeToString(h.Bytes(16, "router hash"))
	address := h.Bytes(16, "router address")
	if h.Err() == nil && flags&openBMPIPv6Flag == 0 {
		address = address[:4] // Unlike in BMP, IPv4 comes first.
	}
	e.Router, _ = netip.AddrFromSlice(address)
	e.Router = e.Router.Unmap()
	return e, length, h.Err()
}

func readTextHeader(c *wire.Cursor) (e Envelope, length int, err error) {
	length = -1 // It stays negative until a line gives a valid length.
	for {
		end := bytes.IndexByte(c.Peek(), '\n')
		if end < 0 {
			return e, 0, errors.New("no empty line ends it")
		}
		line := string(c.Bytes(end+1, "line"))
		key, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		value = strings.TrimSpace(value)
		switch key {
		case "R_HASH":
			e.RouterHash = value
		case "R_IP":
			e.Router, _ = netip.ParseAddr(value)
			e.Router = e.Router.Unmap().WithZone("")
		case "L":
			length, err = strconv.Atoi(value)
			if err != nil {
				length = -1
			}
		case "":
			if length < 0 {
				return e, 0, errors.New("it has no data length (L)")
			}
			return e, length, nil
		}
	}
}
