package archive_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// damages are repeated to make up a file.
var damages = map[string]struct{ unit, warning string }{
	"brackets": {"[", "nested more than 100 deep"},
	"objects":  {`{"a":`, "nested more than 100 deep"},
	"zeros":    {"\x00", "of its bytes are zeros"},
}

func TestNoRecordIsLostBesideDamage(t *testing.T) {
	clean := read(decode.NewConfig(), false, announce("08 0a 08 0b")).lines
	first, rest, _ := strings.Cut(clean, "\n")
	for name, c := range damages {
		damage := strings.Repeat(c.unit, 200_000)
		for place, file := range map[string]string{
			"on its own line":  first + "\n" + damage + "\n" + rest,
			"before a record":  first + "\n" + damage + rest,
			"after all":        clean + damage,
			"before all":       damage + clean,
			"in place of \\n":  first + damage + rest,
			"in a torn record": first + "\n" + `{"type":"route","session":"1","as_path":` + damage + rest,
		} {
			got := read(decode.NewConfig(), false, []byte(file))
			require.NoError(t, got.err, "%s %s", name, place)
			assert.Equal(t, clean, got.lines, "%s %s", name, place)
			assert.Contains(t, strings.Join(got.warnings, "\n"), c.warning, "%s %s", name, place)
		}
		assert.ErrorContains(t, read(decode.NewConfig(), false, []byte(damage)).err, c.warning, name)
	}
}

func TestDeepNestingOverManyLines(t *testing.T) {
	file := "{\n" + ` "type": "session_start", "x":` + strings.Repeat(" [\n", 200) + strings.Repeat(" ]\n", 200) + "}\n"
	assert.ErrorContains(t, read(decode.NewConfig(), false, []byte(file)).err, "line 1: it is nested more than 100 deep")
	brackets := []byte(strings.Repeat("[\n", 200_000))
	assert.ErrorContains(t, read(decode.NewConfig(), false, brackets).err, "line 101: it is nested more than 100 deep")
}

func TestReadingGoesOnAfterAnOverlongLine(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	clean := read(decode.NewConfig(), false, bmptest.Hello("r1")).lines
	first, rest, _ := strings.Cut(clean, "\n")
	// The limit falls inside the record that follows.
	got := read(decode.NewConfig(), false, []byte(first+"\r\n"+strings.Repeat("x", archive.MaxLineBytes-20)+rest))
	assert.Equal(t, clean, got.lines)
	assert.Equal(t, []string{"skipped line 2: it is longer than 64 MiB"}, got.warnings)
}

func BenchmarkDamage(b *testing.B) {
	for name, c := range damages {
		for _, megabytes := range []int{3, 30} {
			b.Run(fmt.Sprintf("%s/%dMiB", name, megabytes), func(b *testing.B) {
				file := []byte(strings.Repeat(c.unit, megabytes<<20/len(c.unit)))
				b.SetBytes(int64(len(file)))
				for b.Loop() {
					require.ErrorContains(b, read(decode.NewConfig(), false, file).err, c.warning)
				}
			})
		}
	}
}
