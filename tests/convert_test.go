package tests

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const keysOfARoute = "--fields=action,peer.address,peer.asn,rib,family,rd,prefix,path_id,labels,next_hop,origin,as_path,med,communities"

// convert returns the file of the stream that the command wrote, and what it said.
func convert(t *testing.T, stdin []byte, args ...string) (path, said string) {
	t.Helper()
	var stream, stderr bytes.Buffer
	cmd := harness.Command(t, nil, append([]string{"convert"}, args...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &stream, &stderr
	require.NoError(t, cmd.Run(), "%v\n%s", args, &stderr)
	return testenv.WriteFile(t, "converted.bmp", stream.String()), stderr.String()
}

func routeRecordsOf(t *testing.T, args ...string) []string {
	t.Helper()
	return connectBMP(t, append([]string{"decode", "--type=route", keysOfARoute}, args...)...)
}

func finalRoutesOf(t *testing.T, args ...string) []string {
	t.Helper()
	routes := connectBMP(t, append([]string{"routes", "--fields=peer.address,rib,prefix,path_id,next_hop,as_path"}, args...)...)
	return slices.Sorted(slices.Values(routes))
}

func typesOf(t *testing.T, path string) string {
	t.Helper()
	var types []string
	for _, record := range connectBMP(t, "decode", path, "--not-type=session_start,session_end") {
		types = append(types, gjson.Get(record, "type").String())
	}
	return strings.Join(types, " ")
}

func TestConvertAPipeToVersion3(t *testing.T) {
	t.Parallel()
	source := vectorPath(t, "v4-draft-21-groups")
	converted, said := convert(t, testenv.ReadFile(t, source), "--to", "v3")

	assert.Equal(t, routeRecordsOf(t, source), routeRecordsOf(t, converted))
	assert.Equal(t, "initiation peer_up"+strings.Repeat(" route", 10), typesOf(t, converted), "the first Peer Up declares the path IDs")
	assert.Empty(t, connectBMP(t, "decode", converted, "--where", "this.warnings != null || this.bmp_version.or(3) != 3"))
	assert.Contains(t, said, "v3 has no place for table names: left out 1.")
	assert.Contains(t, said, "v3 has no place for unknown or malformed TLVs: left out 3.")
	assert.Empty(t, connectBMP(t, "check", converted))
}

func TestConvertSaysNothingIfNothingIsLost(t *testing.T) {
	t.Parallel()
	converted, said := convert(t, nil, vectorPath(t, "v4-draft-19-groups"), "--to", "draft-21")
	assert.Equal(t, testenv.ReadFile(t, vectorPath(t, "v4-draft-21-groups")), testenv.ReadFile(t, converted))
	assert.Empty(t, said)
}

func TestConvertTakesOneRouter(t *testing.T) {
	t.Parallel()
	converted, _ := convert(t, nil, samplePath(t), "--router", "pe1", "--to", "draft-20")
	want := routeRecordsOf(t, samplePath(t), "--router", "pe1")
	require.NotEmpty(t, want)
	assert.Equal(t, want, routeRecordsOf(t, converted))

	peer := gjson.Get(want[0], "peer.address").String()
	converted, _ = convert(t, nil, samplePath(t), "--router", "pe1", "--peer", peer, "--to", "v3")
	assert.Equal(t, routeRecordsOf(t, samplePath(t), "--router", "pe1", "--peer", peer), routeRecordsOf(t, converted))
	ofInitiation := []string{"decode", "--type=initiation", "--router=pe1", "--fields=sys_descr"}
	assert.Equal(t, connectBMP(t, append(ofInitiation, samplePath(t))...), connectBMP(t, append(ofInitiation, converted)...))
}

func TestConvertRefusesMistakes(t *testing.T) {
	t.Parallel()
	notes := testenv.WriteFile(t, "notes.txt", "some notes\n")
	for cause, args := range map[string][]string{
		"name the dialect":           {samplePath(t)},
		`unknown dialect "draft-22"`: {samplePath(t), "--to=draft-22"},
		"choose one with --router":   {samplePath(t), "--to=v3"},
		"no message matches":         {samplePath(t), "--to=v3", "--router=nobody"},
		"the peers command lists":    {samplePath(t), "--to=v3", "--router=pe1", "--peer=192.0.2.222"},
		"notes.txt: not BMP":         {notes, "--to=v3"},
	} {
		p := harness.Start(t, harness.Command(t, nil, append([]string{"convert"}, args...)...))
		assert.Equal(t, 1, p.Wait(), cause)
		assert.Contains(t, p.Stderr.String(), cause)
		assert.Empty(t, p.Stdout.All(), cause)
	}
}

func TestConvertSaysWhatItCouldNotRead(t *testing.T) {
	t.Parallel()
	_, said := convert(t, Join(aRoute, []byte{9}, aRoute), "--to=v3")
	assert.Contains(t, said, "the rest of that stream is lost")

	p := harness.Start(t, harness.Command(t, nil, "convert", vectorPath(t, "v4-draft-19-groups"), "--dialect=draft-20", "--to=v3"))
	assert.Equal(t, 1, p.Wait())
	assert.Contains(t, p.Stderr.String(), "no route could be decoded")
}

func TestConvertJoinsTheSessionsOfARouter(t *testing.T) {
	t.Parallel()
	start := Join(Hello("edge"), Neighbor.Up(Open(nil), Open(nil)))
	goodbye := Frame(3, Termination, TLV(1, U16(0)))
	first := testenv.WriteFile(t, "1.bmp", string(Join(start, Neighbor.Routes(Announce("08 0a")), goodbye)))
	second := testenv.WriteFile(t, "2.bmp", string(Join(start, aRoute)))
	rest := testenv.WriteFile(t, "3.bmp", string(Join(Neighbor.Routes(Announce("08 0b")), goodbye)))

	converted, said := convert(t, nil, first, second, rest, "--to", "draft-19")
	assert.Equal(t, "initiation peer_up route peer_down initiation peer_up route route termination", typesOf(t, converted))
	assert.Contains(t, said, "2 sessions")
}

func TestConvertStoredRecordsAndFrames(t *testing.T) {
	t.Parallel()
	want := routeRecordsOf(t, "testdata/0ce63b4.pcap")
	for source, hasRecords := range map[string]bool{"testdata/0ce63b4-raw.jsonl.gz": false, "testdata/0ce63b4.jsonl.gz": true} {
		converted, said := convert(t, nil, source, "--to", "draft-21")
		assert.Equal(t, want, routeRecordsOf(t, converted), source)
		assert.Equal(t, hasRecords, strings.Contains(said, "Records do not have their messages"), source)
	}
}

func TestConvertFailsForARouteThatWasStoredWithoutItsBytes(t *testing.T) {
	t.Parallel()
	cmd := harness.Command(t, nil, "convert", "--to=v3")
	cmd.Stdin = asFile(connectBMP(t, "decode", vectorPath(t, "sr-policy-segment-with-no-algorithm")))
	p := harness.Start(t, cmd)
	assert.Equal(t, 1, p.Wait())
	assert.Contains(t, p.Stderr.String(), "not every route could be written whole")
}

// Each of these removes routes in a way that BMP has only as withdrawals or a Peer Down.
func TestConvertMRTEndsWithItsRoutes(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"restart-in-mrt", "enhanced-refresh-in-mrt", "frr-dump-no-id-then-withdrawal", "link-local-mrt-dump"} {
		sources, err := filepath.Glob(filepath.Join("testdata", "cases", name, "*.mrt"))
		require.NoError(t, err)
		want := finalRoutesOf(t, sources...)
		require.NotEmpty(t, want, name)
		converted, _ := convert(t, nil, append(sources, "--to", "v3")...)
		assert.Equal(t, want, finalRoutesOf(t, converted), name)
		assert.Empty(t, connectBMP(t, "check", converted), name)
	}
}

func TestConvertRealMRT(t *testing.T) {
	t.Parallel()
	folder := testenv.Data(t, "mrt")
	files, err := os.ReadDir(folder)
	require.NoError(t, err)
	for _, file := range files {
		const largest = 200_000 // Larger files only take longer.
		if info, err := file.Info(); err != nil || info.Size() > largest || filepath.Ext(file.Name()) == ".md" {
			continue
		}
		source := filepath.Join(folder, file.Name())
		converted, _ := convert(t, nil, source, "--to", "draft-21")
		assertSameRecords(t, routeRecordsOf(t, source), routeRecordsOf(t, converted))
		assert.Empty(t, connectBMP(t, "check", converted), file.Name())
	}
}
