package record

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// verdictTexts has the JSON of each verdict.
var verdictTexts = func() (texts [256][]byte) {
	for i := range texts {
		verdict := event.Verdict(i)
		for j, value := range []string{verdict.Origin().String(), verdict.Origin().Reason(), verdict.Path().String()} {
			if value != "" {
				texts[i] = appendName(texts[i], `,"`+verdictKeyNames[j]+`":`, value)
			}
		}
	}
	return texts
}()

var verdictKeyNames = []string{"rpki_status", "rpki_reason", "aspa_status"}

func appendVerdict(dst []byte, route event.Route) []byte {
	if verdict := route.Verdict(); verdict != 0 && !route.Event.Verbatim.HasVerdict {
		return append(dst, verdictTexts[verdict]...)
	}
	return dst
}

// WithoutVerdict returns a record less the keys that the RPKI gave it.
func WithoutVerdict(record []byte) []byte {
	without, object := openGroup(nil, "")
	for key, value := range gjson.ParseBytes(record).ForEach {
		if !slices.Contains(verdictKeyNames, key.Str) {
			without = append(without, ","+key.Raw+":"+value.Raw...)
		}
	}
	return object.closeObject(without)
}

func verdictKeys() []Key {
	return []Key{
		key("rpki_status", String, "With rpki, on a unicast announcement: "+oneOf(event.OriginStatusNames...)+" (RFC 6811); absent while there is no data"),
		key("rpki_reason", String, "Why it is invalid: asn if no ROA for the prefix names the origin, or else length"),
		key("aspa_status", String, "With rpki, on a unicast route that was received over eBGP: "+oneOf(event.PathStatusNames...)+"; absent while there are no ASPAs"),
	}
}
