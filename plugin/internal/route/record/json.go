package record

import (
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Each function here appends one member of an object. Its key comes ready to
// write, comma and colon included, such as `,"med":`.

func appendUint[T ~uint8 | ~uint16 | ~uint32 | ~uint64](dst []byte, key string, n T) []byte {
	return wire.AppendDecimal(append(dst, key...), uint64(n))
}

// appendName appends a string of ours, which needs no escaping.
func appendName(dst []byte, key, name string) []byte {
	return append(append(append(append(dst, key...), '"'), name...), '"')
}

// appendText appends nothing for empty text.
func appendText(dst []byte, key string, text wire.Text) []byte {
	if text == "" {
		return dst
	}
	return text.AppendJSON(append(dst, key...))
}

func appendHex(dst []byte, key string, b []byte) []byte {
	return append(hex.AppendEncode(append(append(dst, key...), '"'), b), '"')
}

// appendAddr appends nothing for the zero Addr.
func appendAddr(dst []byte, key string, addr netip.Addr) []byte {
	if !addr.IsValid() {
		return dst
	}
	return append(addr.AppendTo(append(append(dst, key...), '"')), '"')
}

// appendItems appends a string for each item, with a comma before it.
func appendItems[T interface{ AppendTo([]byte) []byte }](dst []byte, items []T) []byte {
	for _, item := range items {
		dst = append(item.AppendTo(append(dst, ',', '"')), '"')
	}
	return dst
}

// group is a list or an object that is being appended, and is left out if it
// stays empty. Every item starts with a comma; the first becomes the bracket.
type group struct{ start, first int }

func openGroup(dst []byte, key string) ([]byte, group) {
	return append(dst, key...), group{len(dst), len(dst) + len(key)}
}

func (g group) closeList(dst []byte) []byte   { return g.close(dst, '[', ']') }
func (g group) closeObject(dst []byte) []byte { return g.close(dst, '{', '}') }

func (g group) close(dst []byte, left, right byte) []byte {
	if len(dst) == g.first {
		return dst[:g.start]
	}
	dst[g.first] = left
	return append(dst, right)
}

func appendStrings[T interface{ AppendTo([]byte) []byte }](dst []byte, key string, items []T) []byte {
	if len(items) == 0 {
		return dst
	}
	dst, g := openGroup(dst, key)
	return g.closeList(appendItems(dst, items))
}

func appendNumbers(dst []byte, key string, numbers []uint32) []byte {
	dst, g := openGroup(dst, key)
	for _, n := range numbers {
		dst = wire.AppendDecimal(append(dst, ','), uint64(n))
	}
	return g.closeList(dst)
}

// appendMembers appends the fields of a tagged struct. It is the slow way, for
// the keys that a table dump does not repeat a million times.
func appendMembers[T any](dst []byte, fields *T) []byte {
	b, err := json.Marshal(fields)
	if err != nil { // The schema admits no type that can fail.
		return appendText(dst, `,"error":`, wire.Text(err.Error()))
	}
	b = b[1 : len(b)-1] // The braces go.
	if len(b) == 0 {
		return dst
	}
	return append(append(dst, ','), b...)
}

// clock appends times. It remembers the last day, which is the costly part and seldom changes.
type clock struct {
	day  int64
	date []byte
}

func (c *clock) append(dst []byte, key string, t time.Time) []byte {
	const secondsPerDay = 24 * 60 * 60
	second := t.Unix() % secondsPerDay
	if second < 0 {
		second += secondsPerDay
	}
	if day := t.Unix() - second; c.date == nil || day != c.day {
		c.day = day
		c.date = t.UTC().AppendFormat(c.date[:0], `"2006-01-02T`)
	}
	dst = append(append(dst, key...), c.date...)
	hour, minute := second/3600, second/60%60
	second %= 60
	dst = append(dst, digit(hour/10), digit(hour%10), ':', digit(minute/10), digit(minute%10), ':', digit(second/10), digit(second%10))
	point := len(dst) // A leading 1 keeps the zeros, and then makes room for the point.
	dst = wire.AppendDecimal(dst, 1_000_000+uint64(t.Nanosecond()/1000))
	dst[point] = '.'
	return append(dst, 'Z', '"')
}

func digit(n int64) byte { return '0' + byte(n) }

// appendRouterTime appends nothing for zero.
func (c *clock) appendRouterTime(dst []byte, key string, t bmp.Timestamp) []byte {
	if t == (bmp.Timestamp{}) {
		return dst
	}
	return c.append(dst, key, timeOf(t))
}

func timeOf(t bmp.Timestamp) time.Time { return time.Unix(int64(t.Seconds), int64(t.Micros)*1000) }
