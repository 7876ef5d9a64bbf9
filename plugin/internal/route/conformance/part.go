package conformance

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These are the places of fields in a Per-Peer Header. An entry of a Multi-Peer message has its mask before the AS number.
const (
	flagsAt         = 1
	distinguisherAt = 2
	addressAt       = 10
	asnAt           = 26
	secondsAt       = 34
	microsAt        = 38
	peerHeaderLen   = 42
	maskLen         = 16
)

// part is a message or, of a Multi-Peer message, what one entry stands for.
type part struct {
	kind bmp.MessageType
	// peer is zero if the type of message has none.
	peer bmp.PeerHeader
	// peerAt is the offset of the peer's header, and maskLen the size of the mask in that.
	peerAt, maskLen int
	body            wire.Cursor
}

// eachPart gives a function the parts of a frame. One of an unknown type has none. An error means that the headers are broken.
func eachPart(frame []byte, use func(part)) error {
	p := part{kind: bmp.TypeOf(frame), peerAt: bmp.HeaderLen, body: wire.NewCursor(frame)}
	p.body.Bytes(bmp.HeaderLen, "common header")
	if p.kind == bmp.TypeMultiPeer {
		return eachEntry(p.body, use)
	}
	if p.kind.HasPeer() {
		p.peer.Read(&p.body)
	}
	if p.kind.Decodable() && p.body.Err() == nil {
		use(p)
	}
	return p.body.Err()
}

func eachEntry(body wire.Cursor, use func(part)) error {
	const informationLengthLen = 2
	multi, err := bmp.ParseMultiPeer(body)
	if err != nil {
		return err
	}
	for i := range multi.Entries {
		entry := &multi.Entries[i]
		at := entry.InformationOffset() - informationLengthLen - maskLen - peerHeaderLen
		use(part{multi.Type, entry.PeerHeader, at, maskLen, multi.Body(entry)})
	}
	return nil
}

func (p *part) isLocRIB() bool { return p.peer.Type == bmp.PeerLocRIB }

func (p *part) hasFlag(flag uint8) bool { return p.peer.RawFlags()&flag != 0 }

// startsWithStatsTLV tells the two forms of a Stats Report apart. No count is so large that its top half reads as that type.
func (p *part) startsWithStatsTLV() bool {
	ahead := p.body
	return ahead.Uint16("TLV type") == bmp.TLVStats
}
