package history_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// archived is a world, its records, and a folder that has them as Parquet.
type archived struct {
	world  world
	lines  []string
	folder string
}

func someLines(t *testing.T) []string {
	return newWorld(rand.New(rand.NewPCG(1, 23)), 2).lines(t, withTable)
}

func newArchived(t *testing.T) archived {
	random := rand.New(rand.NewPCG(1, 23))
	a := archived{world: newWorld(random, 2)}
	a.lines = a.world.lines(t, withTable)
	a.folder = storeObjects(t, random, t.TempDir(), objectsOf(random, a.lines, false), asParquet)
	return a
}

// objectsAt returns the files of the hour that a time lies in.
func (a archived) objectsAt(t *testing.T, at time.Time) []string {
	paths, _ := filepath.Glob(filepath.Join(a.folder, at.Format("date=2006-01-02/hour=15"), "*"))
	require.NotEmpty(t, paths)
	return paths
}

// open returns the sources, and the warnings that they will have given.
func open(t *testing.T, names ...string) (*history.Sources, *[]string) {
	warnings := new([]string)
	warn := func(file, fault string) { *warnings = append(*warnings, filepath.Base(file)+": "+fault) }
	past := history.Open(t.Context(), names, history.Config{Settings: newSettings(t), Warn: warn})
	t.Cleanup(past.Close)
	return past, warnings
}

func recordsOf(t *testing.T, past *history.Sources, window history.Window) (records []string, _ query.Gaps) {
	outcome, err := past.Records(t.Context(), newSettings(t), window, func(item render.Item) bool {
		records = append(records, string(item.Body))
		return true
	}, func(bool) bool { return true })
	require.NoError(t, err)
	return records, outcome.Gaps
}

func TestAWindowHasEachRecordOnceAndInOrder(t *testing.T) {
	t.Parallel()
	a := newArchived(t)
	past, _ := open(t, a.folder, a.folder)
	since, until := a.world[20].at, a.world[90].at
	want := slices.DeleteFunc(slices.Clone(a.lines), func(line string) bool {
		at := gjson.Get(line, "received_at").Time()
		return at.Before(since) || !at.Before(until)
	})
	got, gaps := recordsOf(t, past, history.Window{Since: since, Until: until})
	assert.Equal(t, want, got)
	assert.Empty(t, gaps)

	require.NoError(t, os.RemoveAll(filepath.Dir(a.objectsAt(t, epoch.Add(2*time.Hour))[0])))
	_, gaps = recordsOf(t, past, history.Window{Since: epoch.Add(130 * time.Minute), Until: epoch.Add(140 * time.Minute)})
	assert.Contains(t, fmt.Sprint(gaps), "lack messages")
	_, gaps = recordsOf(t, past, history.Window{Until: epoch.Add(30 * time.Minute)})
	assert.Empty(t, gaps)
}

func TestThePastBeginsWithTheFirstRecord(t *testing.T) {
	t.Parallel()
	a := newArchived(t)
	write(t, a.folder, "README.txt", []byte("These are our routes.\n"))
	past, warnings := open(t, a.folder)
	assert.WithinDuration(t, gjson.Get(a.lines[0], "received_at").Time(), past.Since(), 0)
	assert.Empty(t, *warnings)
}

func TestOnlyDamageThatMattersIsReported(t *testing.T) {
	t.Parallel()
	a := newArchived(t)
	at := epoch.Add(4*time.Hour + 55*time.Minute)
	damage := func(at time.Time) string {
		path := a.objectsAt(t, at)[0]
		require.NoError(t, os.Truncate(path, 100))
		return path
	}
	damage(epoch)
	damage(at.Add(2 * time.Hour))
	write(t, a.folder, "README.txt", []byte("These are our routes.\n"))
	write(t, a.folder, "_SUCCESS", nil)
	past, warnings := open(t, a.folder)
	moment, err := past.TableAt(t.Context(), at, query.Need{})
	require.NoError(t, err)
	assert.NotContains(t, fmt.Sprint(moment.Gaps), "could not be read")
	require.NoError(t, past.Failures())
	assert.Regexp(t, `^\[README.txt: skipped: not BMP[^\n]*\]$`, fmt.Sprint(*warnings))

	damaged := damage(at)
	moment, err = past.TableAt(t.Context(), at, query.Need{})
	require.NoError(t, err)
	assert.Contains(t, fmt.Sprint(moment.Gaps), "1 could not be read, such as "+damaged)
	assert.ErrorContains(t, past.Failures(), damaged+": it does not end as a Parquet file does")
}

func TestAnHourThatIsCutOffIsReported(t *testing.T) {
	t.Parallel()
	folder, content := t.TempDir(), asLines.encode(t, someLines(t)[:40])
	write(t, folder, "cut.jsonl", content[:len(content)-20])
	past, _ := open(t, folder)
	moment, err := past.TableAt(t.Context(), time.Time{}, query.Need{})
	require.NoError(t, err)
	assert.Contains(t, fmt.Sprint(moment.Gaps), "cut.jsonl is damaged, at line 40")
}

func TestNamesThatLieAreNotTrusted(t *testing.T) {
	t.Parallel()
	lines, folder := someLines(t), t.TempDir()
	for i, part := range slices.Collect(slices.Chunk(lines, len(lines)/4)) {
		write(t, folder, fmt.Sprintf("2031-05-0%d.jsonl", 1+i), asLines.encode(t, part))
	}
	past, _ := open(t, folder)
	got, _ := recordsOf(t, past, history.Window{Until: epoch.Add(24 * time.Hour)})
	assert.Equal(t, lines, got)
}

func TestAFolderThatHoldsItselfIsReadOnce(t *testing.T) {
	t.Parallel()
	lines := someLines(t)
	folder := stored(t, lines, asLines)
	require.NoError(t, os.Symlink(folder, filepath.Join(folder, "again")))
	past, _ := open(t, folder)
	got, _ := recordsOf(t, past, history.Window{})
	assert.Equal(t, lines, got)
	assert.NoError(t, past.Failures())
}

func TestAJournalAndAnArchiveMakeUpForEachOther(t *testing.T) {
	t.Parallel()
	kind := kindOfSource{store: func(t *testing.T, random *rand.Rand, w world) string {
		early, _ := w.heardBy(epoch.Add(4*time.Hour), epoch.Add(24*time.Hour))
		_, late := w.heardBy(epoch, epoch.Add(3*time.Hour))
		folder := storeObjects(t, random, t.TempDir(), objectsOf(random, early.lines(t, withTable), true), asLines)
		require.NoError(t, os.Rename(storeJournal(t, random, late), filepath.Join(folder, "journal")))
		return folder
	}}
	newExam(t, kind, 1).run()
}

func TestWhatDuckDBExportsReadsAsItWasWritten(t *testing.T) {
	t.Parallel()
	duckdb := testenv.Program(t, "duckdb")
	a := newArchived(t)
	write(t, a.folder, "all.jsonl", asLines.encode(t, a.lines))
	for _, from := range []string{"read_parquet('*/*/*.parquet', union_by_name = true)", "read_json('all.jsonl')"} {
		export := filepath.Join(t.TempDir(), "export.json")
		command := exec.Command(duckdb, "-c", fmt.Sprintf("COPY (FROM %s ORDER BY random()) TO '%s'", from, export))
		command.Dir, command.Env = a.folder, append(os.Environ(), "TZ=Asia/Kolkata")
		output, err := command.CombinedOutput()
		require.NoError(t, err, "%s", output)
		require.Contains(t, string(testenv.ReadFile(t, export)), ":null")

		past, warnings := open(t, export)
		got, _ := recordsOf(t, past, history.Window{})
		assert.Empty(t, *warnings)
		require.Len(t, got, len(a.lines), from)
		for i := range got {
			require.JSONEq(t, a.lines[i], got[i], from)
		}
	}
}

// A snapshot's records all have one time, and those of many routers are stored side by side.
func TestSnapshotsOfManyRoutersStayInOrderBeyondTheBudget(t *testing.T) {
	t.Parallel()
	const routers, batches, batchLen = 4, 12, 100
	random := rand.New(rand.NewPCG(2, 23))
	padding := strings.Repeat("x", 5000)
	var objects [][]string
	for batch := range batches {
		for _, router := range random.Perm(routers) {
			if len(objects) == 0 || random.IntN(3) == 0 {
				objects = append(objects, nil)
			}
			for part := batch*batchLen + 1; part <= (batch+1)*batchLen; part++ {
				objects[len(objects)-1] = append(objects[len(objects)-1], fmt.Sprintf(
					`{"type":"snapshot_route","session":"a%d","seq":9,"part":%d,"received_at":%q,"router":{"address":%q},`+
						`"peer":{"address":"192.0.2.1"},"rib":"loc_rib","family":"ipv4_unicast","prefix":"10.0.0.0/8","note":%q}`,
					router, part, epoch.Add(time.Duration(router)*time.Second).Format(record.TimeLayout), routerAddress(router), padding))
			}
		}
	}
	folder := t.TempDir()
	for _, lines := range objects {
		write(t, folder, fmt.Sprintf("%x.jsonl", random.Uint64()), asLines.encode(t, lines))
	}
	past, _ := open(t, folder)
	records, _ := recordsOf(t, past, history.Window{})
	require.Len(t, records, routers*batches*batchLen)
	lastPart := map[string]int64{}
	for _, line := range records {
		session := gjson.Get(line, "session").Str
		lastPart[session]++
		require.Equal(t, lastPart[session], gjson.Get(line, "part").Int())
	}
}
