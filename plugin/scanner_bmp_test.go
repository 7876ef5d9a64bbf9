package plugin

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

func scanYAML(scanner string, paths ...string) string {
	return fmt.Sprintf("input: {file: {paths: [%s], scanner: {bmp: {%s}}}}", strings.Join(paths, ", "), scanner)
}

func TestScannerGoesOnPastAFileThatIsNotBMP(t *testing.T) {
	dump := tablegen.Table{Routes: 5000, Packed: true}
	messages, log := runPipeline(t, scanYAML("payload: structured",
		testenv.WriteFile(t, "notes.txt", "some notes\n"), testenv.WriteFile(t, "table.bmp", string(dump.Bytes()))))
	assert.NoError(t, tablegen.Check(reader(bodies(t, messages)), dump))
	assert.Regexp(t, `notes.txt: not BMP: .*text`, log)
}

func TestScannerDoesNotHoldBackALoneFrame(t *testing.T) {
	r, w := io.Pipe()
	scanner, err := (&scannerCreator{settings: decode.NewConfig()}).Create(r, nil, service.NewScannerSourceDetails())
	require.NoError(t, err)
	go func() { _, _ = w.Write(aRoute) }()

	var records []string
	for len(records) < 2 {
		batch, _, err := scanner.NextBatch(t.Context())
		require.NoError(t, err)
		records = append(records, bodies(t, batch)...)
	}
	Match(t, records, `{"type":"session_start","router":null}`, `{"type":"route"}`)
	assert.NoError(t, w.Close())
}
