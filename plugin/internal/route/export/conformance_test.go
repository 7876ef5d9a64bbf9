package export_test

import (
	"bytes"
	"io"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/audit"
)

// faultsOf returns what the checker finds in a stream. The dialect is nil to detect it. The order of TLVs is left aside,
// since we keep the sender's, and what is sorted by one draft's numbers is not by another's.
func faultsOf(t *testing.T, stream []byte, dialect *conformance.Dialect) (faults []string) {
	t.Helper()
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(stream)), nil }
	require.NoError(t, audit.File(open, dialect, func(report audit.Report) {
		for _, f := range report.Findings {
			if f.Rule != "tlv_order" && f.Rule != "group_first" && f.Rule != "stateless_first" {
				faults = append(faults, f.Rule+": "+f.Text)
			}
		}
	}))
	return faults
}

func TestAConformingSessionConformsInEveryDialect(t *testing.T) {
	t.Parallel()
	sources := routetest.Vectors(t)
	sources["a table"] = tablegen.Table{Routes: 200, Packed: true, Dialect: tablegen.Draft20}.Bytes()
	conforming := 0
	for path, stream := range sources {
		if faultsOf(t, stream, nil) != nil {
			continue
		}
		conforming++
		for _, name := range export.Dialects() {
			dialect, err := conformance.DialectNamed(name)
			require.NoError(t, err)
			written := translateRehearsed(t, stream, name).stream
			assert.Empty(t, faultsOf(t, written, dialect), "%s in %s", filepath.Base(path), name)
			assert.Empty(t, faultsOf(t, written, nil), "%s in %s, detected", filepath.Base(path), name)
		}
	}
	assert.Greater(t, conforming, len(sources)/2)
}
