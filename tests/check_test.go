package tests

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func TestCheckPassesASenderThatBreaksNoMust(t *testing.T) {
	t.Parallel()
	cmd := harness.Command(t, nil, "check")
	cmd.Stdin = bytes.NewReader(testenv.ReadFile(t, vectorPath(t, "v4-draft-21-groups")))
	out := succeed(t, cmd)
	assert.Empty(t, out.lines())
	assert.Contains(t, out.Stderr.String(), "draft-21: message 3 has the UPDATE in TLV 4")

	Match(t, connectBMP(t, "check", vectorPath(t, "v4-draft-19-groups")), `{"level": "should", "rule": "tlv_order"}`)
}

func TestCheckFailsOnAMustOrABadFile(t *testing.T) {
	t.Parallel()
	p := harness.Start(t, harness.Command(t, nil, "check", vectorPath(t, "v4-draft-21-groups"), "--dialect", "v3"))
	assert.Equal(t, 1, p.Wait())
	Match(t, p.Stdout.All(), `{"level": "must", "rule": "version", "source": "RFC 7854, section 4.1", "seq": 1, "offset": 0,
		"text": "~version 4", "count": 3, "router": {"name": "*"}, "file": "~v4-draft-21-groups", "connection": 1}`)

	records := testenv.WriteFile(t, "records.jsonl", connectBMP(t, "decode", vectorPath(t, "v3-basic"))[0]+"\n")
	p = harness.Start(t, harness.Command(t, nil, "check", records, vectorPath(t, "v4-draft-19-groups")))
	assert.Equal(t, 1, p.Wait())
	assert.Contains(t, p.Stderr.String(), "records.jsonl: not BMP: the file has JSON records")
	assert.Len(t, p.Stdout.All(), 1, "the good file is not lost")
}
