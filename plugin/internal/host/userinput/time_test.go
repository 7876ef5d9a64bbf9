package userinput

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMoment(t *testing.T) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"now": "2026-03-10T12:00:00Z", " NOW ": "2026-03-10T12:00:00Z", "0s": "2026-03-10T12:00:00Z",
		"2h": "2026-03-10T10:00:00Z", "2h ago": "2026-03-10T10:00:00Z", "2 hours ago": "2026-03-10T10:00:00Z",
		"-2h": "2026-03-10T10:00:00Z", "now-2h": "2026-03-10T10:00:00Z", "2H": "2026-03-10T10:00:00Z",
		"90m": "2026-03-10T10:30:00Z", "1h30m": "2026-03-10T10:30:00Z", "1h 30min": "2026-03-10T10:30:00Z", "1.5h": "2026-03-10T10:30:00Z",
		"3d": "2026-03-07T12:00:00Z", "1w1d": "2026-03-02T12:00:00Z",
		"2026-01-01 09:30": "2026-01-01T09:30:00Z", "2026-01-01T10:30:00+01:00": "2026-01-01T09:30:00Z",
		"1767225600": "2026-01-01T00:00:00Z",
	} {
		got, err := Moment(text, now)
		require.NoError(t, err, text)
		assert.Equal(t, want, got.UTC().Format(time.RFC3339), text)
	}
	for text, want := range map[string]string{
		"02:10": `has no date; write it like "2026-03-10 02:10"`, "": "is a variable not set?", "0001-01-01": "before 1970",
		"2": "nor a duration", "1h30": "nor a duration", "3M": "nor a duration", "1y": "nor a duration", "-": "nor a duration",
		"+2h": "nor a duration", "99999999999999999999d": "nor a duration", "yesterday": "nor a duration",
	} {
		_, err := Moment(text, now)
		assert.ErrorContains(t, err, want, text)
	}
}
