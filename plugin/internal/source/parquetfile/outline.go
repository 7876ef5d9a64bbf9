package parquetfile

import (
	"bytes"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// Outline returns the outline of a row group. texts and numbers give its columns by their paths, with times in microseconds.
func Outline(rows int, texts, numbers func(path string) *Column) []archive.Run {
	h := heads{
		kind: texts("type"), session: texts("session"),
		seq: numbers("seq"), part: numbers("part"), receivedAt: numbers("received_at"),
		collector: texts("collector"), address: texts("router.address"), name: texts("router.name"),
		rib: texts("rib"), family: texts("family"), change: texts("change"),
	}
	var outliner archive.Outliner
	var run archive.Run
	counts := sync.OnceValue(func() *Column { return numbers("count") })
	for row := 0; row < rows; {
		h.beginRun(&run, row)
		if run.Types.Has(event.SnapshotEnd) {
			count, _ := counts().number(row)
			run.Count = int(count)
		}
		first := row
		row = h.continueRun(&run, first, rows)
		run.HasUnchanged = h.hasUnchanged(first, row)
		outliner.Add(&run)
	}
	return outliner.Take()
}

// heads has the columns that say where a record stands.
type heads struct {
	kind, session, collector, address, name *Column
	rib, family, change                     *Column
	seq, part, receivedAt                   *Column
	// nextChange has, for each column of strings, the next row that has another.
	nextChange [7]int
}

func (c *Column) text(row int) []byte {
	if i := c.at(row); i != Null {
		return c.bytes(i)
	}
	return nil
}

func (c *Column) number(row int) (_ int64, exists bool) {
	if i := c.at(row); i != Null {
		return c.Numbers[i], true
	}
	return 0, false
}

// sameUntil returns the first row after row, and at most limit, that has another text.
func (c *Column) sameUntil(row, limit int) int {
	known, text := c.at(row), c.text(row)
	for row++; row < limit; row++ {
		if i := c.at(row); i != known {
			if i == Null || known == Null || string(c.bytes(i)) != string(text) {
				break
			}
			known = i
		}
	}
	return row
}

// beginRun makes run that of one row. It keeps those of its strings that are still right.
func (h *heads) beginRun(run *archive.Run, row int) {
	position, isNumbered := h.position(row)
	*run = archive.Run{
		Collector: stringOf(h.collector.text(row), run.Collector),
		Session:   stringOf(h.session.text(row), run.Session),
		Router:    event.Router{Name: wire.Text(stringOf(h.name.text(row), string(run.Router.Name)))},
		First:     position, Last: position, Records: 1, Types: 1 << event.Unknown,
	}
	run.IsUnnumbered = !isNumbered || run.Session == ""
	run.Router.Address, _ = netip.ParseAddr(string(h.address.text(row))) // Whoever reads the record will refuse a bad one.
	if micros, ok := h.receivedAt.number(row); ok {
		run.From = time.UnixMicro(micros).UTC()
		run.Until = run.From
	}
	if kind, ok := placeOfName(event.TypeNames[:], h.kind, h.kind.at(row)); ok {
		run.Types = 1 << kind
	}
	if view, ok := placeOfName(bmp.RIBNames[:], h.rib, h.rib.at(row)); ok && run.Types&archive.RouteTypes != 0 {
		family := h.family.text(row)
		if isIPv6 := bytes.HasPrefix(family, []byte("ipv6")); isIPv6 || bytes.HasPrefix(family, []byte("ipv4")) {
			run.Views = archive.ViewOf(bmp.RIB(view), isIPv6)
		}
	}
}

func (h *heads) hasUnchanged(first, end int) bool {
	for row := first; row < end; row = h.change.sameUntil(row, end) {
		if archive.ChangesNothing(h.change.text(row)) {
			return true
		}
	}
	return false
}

func stringOf(text []byte, likely string) string {
	if string(text) == likely {
		return likely
	}
	return string(text)
}

func (h *heads) position(row int) (_ archive.Position, exists bool) {
	seq, hasSeq := h.seq.number(row)
	part, hasPart := h.part.number(row)
	return archive.Position{Seq: uint64(seq), Part: int(part)}, hasSeq && hasPart
}

// continueRun adds to the run of a route those that follow it in the same view, which spares the outliner most rows.
// It returns the first row that it has not added.
func (h *heads) continueRun(run *archive.Run, first, rows int) int {
	from, hasTime := h.receivedAt.number(first)
	if run.Types&archive.RouteTypes == 0 || run.IsUnnumbered || !hasTime {
		return first + 1
	}
	limit := rows
	for i, c := range [...]*Column{h.kind, h.session, h.collector, h.address, h.name, h.rib, h.family} {
		if h.nextChange[i] <= first {
			h.nextChange[i] = c.sameUntil(first, rows)
		}
		limit = min(limit, h.nextChange[i])
	}
	row, until := first+1, from
	for ; row < limit; row++ {
		position, isNumbered := h.position(row)
		micros, hasTime := h.receivedAt.number(row)
		if !isNumbered || !hasTime || !position.Follows(run.Last) {
			break
		}
		run.Last = position
		from, until = min(from, micros), max(until, micros)
	}
	run.Records = row - first
	run.From, run.Until = time.UnixMicro(from).UTC(), time.UnixMicro(until).UTC()
	return row
}

// numbers returns the column at a path, if it has integers or times.
func (d *decoder) numbers(path string) *Column {
	if leaf := d.schema.leaf(path, kindText); leaf != nil {
		return timesOfTexts(&d.column(leaf).Column)
	}
	leaf := d.schema.leaf(path, kindInteger, kindUint32, kindUint64, kindTime)
	c := &d.column(leaf).Column
	if leaf == nil || leaf.unit == time.Microsecond {
		return c
	}
	micros := &Column{Index: c.Index}
	for _, ticks := range c.Numbers {
		micros.Numbers = append(micros.Numbers, leaf.timeOf(ticks).UnixMicro())
	}
	return micros
}

// timesOfTexts is for a configured schema that keeps times as strings.
func timesOfTexts(texts *Column) *Column {
	times := &Column{Index: make([]int32, len(texts.Index))}
	for row := range times.Index {
		times.Index[row] = Null
		if t, err := time.Parse(time.RFC3339Nano, string(texts.text(row))); err == nil {
			times.Index[row] = int32(len(times.Numbers))
			times.Numbers = append(times.Numbers, t.UnixMicro())
		}
	}
	return times
}
