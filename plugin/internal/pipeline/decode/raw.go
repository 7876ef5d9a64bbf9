package decode

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Users store raw frames with this metadata, so every later release must read
// it. Additions need nothing more; any other change needs a new rawFormat.
const (
	rawFormat = 1

	eventStart  = "session_start"
	eventEnd    = "session_end"
	eventDamage = "damage"
)

// Metadata returns the value of a key in the metadata of a message, or nothing.
type Metadata func(key string) string

// IsRaw reports whether the message is a frame in the raw format, which brings the state of its session.
func (metadata Metadata) IsRaw() bool { return metadata(render.KeyState) != "" }

// EndsSession reports whether a raw message is the last of its session.
func (metadata Metadata) EndsSession() bool { return metadata(render.KeyEvent) == eventEnd }

// IsDamage reports whether a raw message holds bytes that are not a whole frame.
func (metadata Metadata) IsDamage() bool { return metadata(render.KeyEvent) == eventDamage }

// Seq returns the number of a raw message in its session.
func (metadata Metadata) Seq() (uint64, error) {
	seq, err := strconv.ParseUint(metadata(render.KeySeq), 10, 63)
	return seq, named(render.KeySeq, err)
}

// ReceivedAt returns the arrival time of a raw message.
func (metadata Metadata) ReceivedAt() (time.Time, error) {
	at, err := time.Parse(time.RFC3339Nano, metadata(render.KeyReceivedAt))
	return at, named(render.KeyReceivedAt, err)
}

type storedState struct {
	Format int `json:"format"`
	*session.Snapshot
}

// rawState is a decoder's state in the raw format.
type rawState struct {
	snapshot *session.Snapshot
	encoded  string // snapshot

	// These are for the message that is being made.
	writer *render.Writer
	before session.Snapshot
}

// stepRaw decodes a frame in full even though it emits it untouched: only so
// does the session learn what later frames depend on.
func (d *Decoder) stepRaw(what render.RawMetadata, step func()) {
	d.beginRaw()
	step()
	d.emitRaw(what)
}

func (d *Decoder) beginRaw() {
	r := &d.raw
	r.writer = d.chain.ownOutput(d.session.Router.Address).writer
	r.writer.BeginFrame()
	r.before = d.session.BeginTrace()
}

func (d *Decoder) emitRaw(what render.RawMetadata) {
	r := &d.raw
	if snapshot := d.session.EndTrace(&r.before, r.snapshot); snapshot != r.snapshot {
		encoded, _ := json.Marshal(storedState{rawFormat, snapshot}) // None of its types can fail.
		r.snapshot, r.encoded = snapshot, string(encoded)
	}
	r.writer.EmitFrame(r.encoded, what.Event, what.Reason)
}

// Restore puts the decoder where the one that emitted a raw message stood just
// before it, and returns the message's arrival time.
func (d *Decoder) Restore(metadata Metadata) (time.Time, error) {
	seq, errSeq := metadata.Seq()
	at, errAt := metadata.ReceivedAt()
	router, errRouter := metadata.Router()
	id := metadata(render.KeySession)
	if err := errors.Join(errSeq, errAt, errRouter, checkID(id)); err != nil {
		return at, err
	}
	r, config := &d.raw, d.chain.driver.Config.ForRouter(router)
	if r.encoded != metadata(render.KeyState) || config != d.config {
		snapshot, err := loadState(metadata(render.KeyState), config.Parsing)
		if err != nil {
			return at, named(render.KeyState, err)
		}
		d.config = config
		r.snapshot, r.encoded = snapshot, metadata(render.KeyState)
	}
	d.chain.rawCollector = metadata(render.KeyCollector)
	d.session.Restore(d.raw.snapshot, id, router, seq)
	return at, nil
}

// Replay decodes a raw message, once [Decoder.Restore] has been given its metadata.
func (d *Decoder) Replay(body []byte, metadata Metadata, at time.Time) (err error) {
	switch kind := metadata(render.KeyEvent); kind {
	case eventDamage:
		d.Damage(body, errors.New(metadata(render.KeyReason)), at)
	case eventEnd:
		d.End(metadata(render.KeyReason), at)
	case eventStart:
		d.Start(at)
		if len(body) > 0 { // An archive step joined frames to it.
			err = d.Frames(body, len(body), at)
		}
	case "":
		limit := max(len(body), d.chain.driver.Config.MaxMessageBytes) // The input has applied its own.
		err = d.Frames(body, limit, at)
	default:
		err = fmt.Errorf("metadata %s: unknown event %q", render.KeyEvent, kind)
	}
	return err
}

func loadState(encoded string, own session.Parsing) (*session.Snapshot, error) {
	state := storedState{Snapshot: new(session.Snapshot)}
	if err := json.Unmarshal([]byte(encoded), &state); err != nil {
		return nil, err
	}
	if state.Format != rawFormat {
		return nil, fmt.Errorf("its format is %d, and this release reads %d", state.Format, rawFormat)
	}
	return state.Snapshot, state.Load(own)
}

// Router returns the address of the message's router, which is zero if the metadata has none.
func (metadata Metadata) Router() (netip.Addr, error) {
	if metadata(render.KeyRouter) == "" {
		return netip.Addr{}, nil
	}
	router, err := netip.ParseAddr(metadata(render.KeyRouter))
	return router.Unmap().WithZone(""), named(render.KeyRouter, err)
}

// checkID matters because the encoder writes an ID without escaping it.
func checkID(id string) error {
	_, err := strconv.ParseUint(id, 16, 64)
	return named(render.KeySession, err)
}

func named(key string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("metadata %s: %w", key, err)
}
