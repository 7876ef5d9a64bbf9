package wire

import (
	"encoding/hex"
	"unicode"
	"unicode/utf8"
)

// Hex is opaque bytes, written as lower-case hex.
type Hex []byte

// MarshalText implements [encoding.TextMarshaler].
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(Hex{}, text)
	return err
}

// Text is a string that a router chose, so it may hold any bytes.
type Text string

// NewText returns b as valid UTF-8: each bad byte becomes U+FFFD.
func NewText(b []byte) Text {
	if utf8.Valid(b) {
		return Text(b)
	}
	return Text([]rune(string(b)))
}

// AppendJSON appends t as a JSON string. Unlike encoding/json it also escapes
// DEL and the C1 controls, which a terminal would obey.
func (t Text) AppendJSON(dst []byte) []byte {
	const digits = "0123456789abcdef"
	dst = append(dst, '"')
	for _, r := range t {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case ' ' <= r && r <= '~':
			dst = append(dst, byte(r))
		case unicode.IsControl(r) || r == '\u2028' || r == '\u2029':
			dst = append(dst, '\\', 'u', digits[r>>12], digits[r>>8&15], digits[r>>4&15], digits[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

// MarshalJSON implements [encoding/json.Marshaler].
func (t Text) MarshalJSON() ([]byte, error) { return t.AppendJSON(nil), nil }

// Printable returns t with U+FFFD in place of whatever could end a line or
// drive a terminal.
func (t Text) Printable() string {
	runes := []rune(t)
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = utf8.RuneError
		}
	}
	return string(runes)
}
