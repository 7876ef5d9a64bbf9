package plugin

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

func TestTheJournalIsReadAsUsersTypeIt(t *testing.T) {
	t.Setenv("HOME", "/home/operator")
	read := func(fields string) (*journal.Config, error) {
		conf, err := inputSpec().ParseYAML("journal: {"+fields+"}", nil)
		require.NoError(t, err)
		r := configreader.New(conf)
		return readJournal(r), r.Err()
	}
	config, err := read(`directory: ~/journal, max_age: 7 days, max_bytes: "1,500 MB"`)
	require.NoError(t, err)
	assert.Equal(t, "/home/operator/journal", config.Folder.Path)
	assert.Equal(t, 168*time.Hour, config.MaxAge)
	assert.EqualValues(t, 1_500_000_000, config.MaxBytes)

	_, err = read(`directory: journal, max_bytes: "1,5GB"`)
	require.ErrorContains(t, err, `"1,5GB" is not a size`)
}
