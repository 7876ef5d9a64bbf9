package tests

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// storedRows makes a Parquet file with only the columns that table-at.sql reads. Each row is a collector,
// a session, a minute, a seq, a part and a type. Every route is a route of its own.
const storedRows = `COPY (
	SELECT %s session, TIMESTAMPTZ '2026-01-01 00:00:00Z' + to_minutes(minute) AS received_at, seq, part, type,
		{address: '192.0.2.254', name: 'edge1'} AS router, {address: '192.0.2.1'} AS peer,
		'adj_rib_in_pre' AS rib, 'ipv4_unicast' AS family,
		if(type = 'route', 'added', NULL) AS change, if(type = 'route', session || seq, NULL) AS route_id,
		NULL::VARCHAR AS cause, NULL::INT AS count
	FROM (VALUES %s) t(collector, session, minute, seq, part, type)
) TO 'rows.parquet';`

func TestTableAtChoosesACollector(t *testing.T) {
	t.Parallel()
	row := func(session string, minute, seq, part int, kind string) string {
		return fmt.Sprintf("('%c', '%s', %d, %d, %d, '%s'),", session[0], session, minute, seq, part, kind)
	}
	begun := func(session string, minute int) string {
		return row(session, minute, 1, 1, "initiation") + row(session, minute, 1, 2, "table_reset") +
			row(session, minute, 2, 1, "peer_up") + row(session, minute, 3, 1, "route")
	}
	dumped := func(session string, minute int) string {
		return begun(session, minute) + row(session, minute, 4, 1, "end_of_rib")
	}
	ended := func(session string, minute int) string { return row(session, minute, 9, 1, "session_end") }
	heard := func(session string, minute int) string { return row(session, minute, 5, 1, "stats") }

	for name, c := range map[string]struct{ rows, want string }{
		"the one that heard last":         {dumped("a1", 0) + dumped("b1", 0) + heard("b1", 1), "b1"},
		"an open session":                 {dumped("a1", 0) + dumped("b1", 1) + ended("b1", 2), "a1"},
		"a whole table before a dump":     {dumped("a1", 0) + ended("a1", 1) + begun("b1", 2), "a1"},
		"not one that died in a dump":     {dumped("a1", 0) + begun("b1", 30), "a1"},
		"a router without End-of-RIB":     {begun("a1", 0) + heard("a1", 10) + begun("b1", 11), "a1"},
		"not one that was reset":          {dumped("a1", 0) + ended("a1", 1) + dumped("b1", 2) + row("b2", 3, 0, 1, "table_reset"), "a1"},
		"not one that has long been dead": {dumped("a1", 0) + dumped("b1", 0) + heard("b1", 30) + ended("b1", 31), "b1"},
		"a restatement ends no session": {
			dumped("a1", 0) + ended("a1", 1) + dumped("b1", 0) + row("b2", 2, 1, 1, "table_reset") + row("b2", 2, 1, 2, "route"), "b2",
		},
	} {
		assert.Equal(t, []string{c.want}, sessionsInTableAt(t, "collector,", c.rows), name)
	}
	assert.Equal(t, []string{"a2"}, sessionsInTableAt(t, "", dumped("a1", 0)+dumped("a2", 1)), "without the column")
}

func sessionsInTableAt(t *testing.T, collectorColumn, rows string) []string {
	macro := string(testenv.ReadFile(t, testenv.Path(t, "examples", "table-at.sql")))
	return s3Rig{t: t, dir: t.TempDir()}.query(fmt.Sprintf(storedRows, collectorColumn, strings.TrimSuffix(rows, ",")) +
		macro + "SELECT session FROM table_at('rows.parquet', '2026-01-01 01:00:00Z')")
}
