package archive

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// Head is what it takes to put one record or raw frame in its place. A raw frame has no types.
type Head struct {
	Run
	Prefix netip.Prefix
}

// HeadReader reads heads. It remembers the last, since most keys repeat, and is not safe for concurrent use.
type HeadReader struct {
	head   Head
	router string
}

// Read returns the head of a JSON object, which is valid until the next call. What is wrong
// with the object is left for [Reader.Read] to say.
func (r *HeadReader) Read(object []byte) *Head {
	last := r.head
	h := &r.head
	*h = Head{Run: Run{Records: 1, Types: 1 << event.Unknown}}
	var hasSeq, hasPart, hasRouter bool
	view := -1
	for key, value := range record.Members(object) {
		switch string(key) {
		case "type":
			if kind := slices.Index(event.TypeNames[:], string(record.Unquoted(value))); kind >= 0 {
				h.Types = 1 << kind
			}
		case "session":
			h.Session = sameOrNew(last.Session, value)
		case "collector":
			h.Collector = sameOrNew(last.Collector, value)
		case "seq":
			h.First.Seq, hasSeq = wholeNumber(value), true
		case "part":
			h.First.Part, hasPart = int(wholeNumber(value)), true
		case "count":
			h.Count = int(wholeNumber(value))
		case "received_at":
			h.From, _ = record.ParseTime(string(record.Unquoted(value)))
		case "router":
			hasRouter = true
			h.Router = r.routerOf(value, last.Router)
		case "rib":
			view = slices.Index(bmp.RIBNames[:], string(record.Unquoted(value)))
		case "change":
			h.HasUnchanged = ChangesNothing(record.Unquoted(value))
		case "prefix":
			h.Prefix, _ = netip.ParsePrefix(string(record.Unquoted(value)))
		case "frame":
			if frame, isFrame, _ := ReadFrame(object); isFrame {
				r.router = ""
				return r.readFrameHead(frame)
			}
		}
	}
	if !hasRouter {
		r.router = ""
	}
	if h.Types&RouteTypes != 0 && view >= 0 && h.Prefix.IsValid() {
		h.Views = ViewOf(bmp.RIB(view), h.Prefix.Addr().Is6())
	}
	h.Last, h.Until = h.First, h.From
	// The routes of an answer have no seq but 0.
	h.IsUnnumbered = h.Session == "" || !hasSeq || !hasPart || h.First.Seq == 0 && h.Types.Has(event.Routes)
	return h
}

func (r *HeadReader) routerOf(value []byte, last event.Router) event.Router {
	if string(value) == r.router {
		return last
	}
	r.router = string(value)
	address, _ := netip.ParseAddr(gjson.Get(r.router, "address").Str)
	return event.Router{Address: address, Name: wire.Text(gjson.Get(r.router, "name").Str)}
}

func (r *HeadReader) readFrameHead(frame Frame) *Head {
	get := func(key string) string { return strings.Clone(frame.Metadata(key)) }
	h := &r.head
	*h = Head{Run: Run{Records: 1, Collector: get(render.KeyCollector), Session: get(render.KeySession)}}
	h.Router.Address, _ = netip.ParseAddr(get(render.KeyRouter))
	h.Router.Name = wire.Text(get(render.KeyRouterName))
	h.First.Seq = wholeNumber([]byte(get(render.KeySeq)))
	h.From, _ = record.ParseTime(get(render.KeyReceivedAt))
	h.Last, h.Until = h.First, h.From
	h.IsUnnumbered = h.Session == ""
	return h
}

// sameOrNew returns a JSON string's text, with no copy if that is as before.
func sameOrNew(before string, value []byte) string {
	if string(record.Unquoted(value)) == before {
		return before
	}
	return gjson.ParseBytes(value).Str
}

// wholeNumber reads the digits that a value starts with.
func wholeNumber(value []byte) (n uint64) {
	for _, digit := range value {
		if digit < '0' || digit > '9' {
			break
		}
		n = 10*n + uint64(digit-'0')
	}
	return n
}
