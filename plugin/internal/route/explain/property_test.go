package explain_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// requireAgreement holds the explanation of a message to its bytes and to its records.
func requireAgreement(tb testing.TB, m message) {
	tb.Helper()
	text, rows := explained(tb, m.Step)
	if m.Kind != session.StepFrame || bmp.TypeOf(m.Bytes) == bmp.TypeMultiPeer {
		return
	}
	first := gjson.Parse(m.records[0])
	if failure := first.Get("error"); failure.Exists() {
		require.Contains(tb, text, "Error: "+failure.Str)
		require.Contains(tb, text, "!! fault: ")
		return
	}
	require.NotContains(tb, text, "\nError: ")
	for _, warning := range first.Get("warnings").Array() {
		require.Contains(tb, text, warning.Str)
	}
	var want, got []string
	for _, record := range m.records {
		values := gjson.GetMany(record, "path_id", "prefix")
		for i, name := range []string{"path ID: ", "prefix: "} {
			if values[i].Exists() && !strings.HasSuffix(values[i].Str, "/0") {
				want = append(want, name+values[i].String())
			}
		}
	}
	for _, r := range rows {
		if strings.HasPrefix(r.text, "path ID: ") || strings.HasPrefix(r.text, "prefix: ") {
			got = append(got, r.text)
		}
	}
	require.Equal(tb, want, got, text)
}

func requireAgreementOnAll(t *testing.T, file []byte) {
	for _, m := range messagesOf(t, file, "") {
		requireAgreement(t, m)
	}
}

func TestVectorsAgreeWithTheDecoder(t *testing.T) {
	t.Parallel()
	for _, stream := range routetest.Vectors(t) {
		requireAgreementOnAll(t, stream)
	}
}

func TestCapturesAgreeWithTheDecoder(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob(filepath.Join(testenv.Captures(t), "*.[pb][cm]*p"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		requireAgreementOnAll(t, testenv.ReadFile(t, path))
	}
}

func FuzzExplain(f *testing.F) {
	for _, stream := range routetest.Vectors(f) {
		f.Add(stream, false)
	}
	f.Fuzz(func(t *testing.T, stream []byte, isForced bool) {
		var dialect string
		if isForced {
			dialect = "draft-20"
		}
		for _, m := range messagesOf(t, Join(Hello("r1"), stream), dialect) {
			requireAgreement(t, m)
		}
	})
}

// TestWrongLengthsInTheVectors changes one length of each sound message. The right value is the one that the vector has.
func TestWrongLengthsInTheVectors(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	vectors := routetest.Vectors(t)
	var tried, found int
	for _, path := range slices.Sorted(maps.Keys(vectors)) {
		for _, m := range messagesOf(t, vectors[path], "") {
			text, rows := explained(t, m.Step)
			isOther := func(r row) bool { return r.offset < bmp.HeaderLen || !strings.Contains(r.text, "length: ") }
			lengths := slices.DeleteFunc(rows, isOther)
			if len(lengths) == 0 || strings.Contains(text, "!!") {
				continue
			}
			length := lengths[random.IntN(len(lengths))]
			at := length.offset + len(length.bytes) - 1
			wrong := int(m.Bytes[at]) + []int{-4, -2, -1, 1, 2, 4, 6}[random.IntN(7)]
			if wrong < 0 || wrong > 255 {
				continue
			}
			m.Bytes[at] = byte(wrong)
			text, _ = explained(t, m.Step)
			tried++
			if _, cause, ok := strings.Cut(text, "Likely cause: "); ok {
				_, right, _ := strings.Cut(length.text, ": ")
				assert.Regexp(t, fmt.Sprintf("at offset %d .* With %s,", length.offset, right), cause, "%s\n%s", path, text)
				found++
			}
		}
	}
	t.Logf("found %d of %d", found, tried)
	assert.Greater(t, found, tried*9/10)
}
