package longtail

import (
	"encoding"
	"encoding/hex"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// vector is an NLRI of a family, or else the value of an attribute.
type vector struct {
	name   string
	family string
	code   uint8
	ctx    Context
	hex    string
	want   string

	tsharkDiffers bool // tshark 4.0 misreads it, or reads the parts that are malformed on purpose
}

func allVectors(tb testing.TB) []vector {
	return slices.Concat(nlriVectors, attributeVectors, gobgpNLRI(tb), gobgpTunnels(tb), gobgpLinkState(tb))
}

// decode returns the keys of v as JSON.
func (v vector) decode(tb testing.TB) (string, error) {
	if v.family == "" {
		var a Attributes
		err := a.Decode(v.code, unhex(tb, v.hex), v.ctx)
		return marshal(tb, a), err
	}
	family, ok := bgp.ParseFamily(v.family)
	require.True(tb, ok, v.family)
	nlri, err := DecodeNLRI(family, unhex(tb, v.hex), v.ctx)
	return marshal(tb, nlri), err
}

func unhex(tb testing.TB, text string) []byte {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(tb, err)
	return raw
}

func marshal[T NLRI | Attributes](tb testing.TB, value T) string {
	text, err := json.Marshal(value)
	require.NoError(tb, err)
	return string(text)
}

// cutAttribute splits off the first of some path attributes.
func cutAttribute(attributes []byte) (code uint8, value, rest []byte) {
	c := wire.NewCursor(attributes)
	flags, code := c.Uint8("flags"), c.Uint8("type")
	value = c.Bytes(int(readUint(&c, 1+int(flags>>4&1), "length")), "value")
	return code, value, c.Rest()
}

func TestVectors(t *testing.T) {
	for _, v := range allVectors(t) {
		t.Run(v.name, func(t *testing.T) {
			got, err := v.decode(t)
			require.NoError(t, err)
			assert.JSONEq(t, v.want, got)
		})
	}
}

func TestNLRIOfTheWrongLengthIsMalformed(t *testing.T) {
	for _, v := range slices.Concat(nlriVectors, gobgpNLRI(t)) {
		whole := unhex(t, v.hex)
		padded := append(slices.Clone(whole), 0)
		for n := range len(padded) + 1 {
			if n == len(whole) {
				continue
			}
			v.hex = hex.EncodeToString(padded[:n])
			_, err := v.decode(t)
			require.Error(t, err, "%s, %d bytes", v.name, n)
			require.NotErrorIs(t, err, ErrUnknown, "%s, %d bytes", v.name, n)
		}
	}
}

// leafKeys returns the key paths under typ, which encoding/json would silently
// drop if embedding made two of them the same.
func leafKeys(t *testing.T, path string, typ reflect.Type) []string {
	switch {
	case typ.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
	case typ.Kind() == reflect.Pointer || typ.Kind() == reflect.Slice:
		assert.NotEqual(t, reflect.TypeFor[[]uint8](), typ, "%s would be base64", path)
		return leafKeys(t, path, typ.Elem())
	case typ.Kind() == reflect.Struct:
		var keys []string
		for field := range typ.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if !field.Anonymous {
				assert.Regexp(t, `^[a-z][a-z0-9_]*$`, name, "%s.%s", typ, field.Name)
				name = "." + name
			}
			keys = append(keys, leafKeys(t, path+name, field.Type)...)
		}
		return keys
	}
	return []string{path}
}

func TestKeysAreDistinctAndFew(t *testing.T) {
	keys := slices.Concat(leafKeys(t, "", reflect.TypeFor[NLRI]()), leafKeys(t, "", reflect.TypeFor[Attributes]()))
	slices.Sort(keys)
	assert.Equal(t, keys, slices.Compact(slices.Clone(keys)))
	assert.LessOrEqual(t, len(keys), 400, "each key is a column in Parquet and a field in the search index")
	t.Log(len(keys), "keys")
}

func requireNothingEmpty(t *testing.T, value gjson.Result) {
	require.NotContains(t, []string{`""`, `[]`, `{}`, `null`}, value.Raw)
	if value.Type == gjson.JSON {
		for _, child := range value.ForEach {
			requireNothingEmpty(t, child)
		}
	}
}

func FuzzDecode(f *testing.F) {
	// kind picks a family or, past the last of them, an attribute.
	families := bgp.FamilyNames()
	codes := []uint8{bgp.AttrPMSITunnel, bgp.AttrTunnelEncap, bgp.AttrLinkState, bgp.AttrPrefixSID}
	for _, v := range allVectors(f) {
		kind := slices.Index(families, v.family)
		if kind < 0 {
			kind = len(families) + slices.Index(codes, v.code)
		}
		f.Add(uint8(kind), v.ctx.VNI, v.ctx.Withdraw, unhex(f, v.hex))
	}
	f.Fuzz(func(t *testing.T, kind uint8, vni, withdraw bool, raw []byte) {
		v := vector{ctx: Context{VNI: vni, Withdraw: withdraw}, hex: hex.EncodeToString(raw)}
		if int(kind) < len(families) {
			v.family = families[kind]
		} else {
			v.code = codes[(int(kind)-len(families))%len(codes)]
		}
		got, err := v.decode(t)
		if err != nil {
			require.Equal(t, "{}", got)
			return
		}
		requireNothingEmpty(t, gjson.Parse(got))
	})
}
