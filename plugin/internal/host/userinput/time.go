package userinput

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Time reads a time such as 2026-01-01T09:30:00Z, 2026-01-01 09:30, a date or Unix seconds.
// One without a zone is in UTC, as records are.
func Time(s string) (time.Time, error) {
	text := strings.TrimSpace(strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(s)), "UTC"))
	const shortestUnixTime = 9 // Fewer digits are more likely a date without dashes.
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil && len(text) >= shortestUnixTime {
		return time.Unix(int64(seconds), 0), nil
	}
	text = strings.ReplaceAll(strings.Replace(text, " ", "T", 1), " ", "")
	for _, clock := range []string{"T15:04:05", "T15:04", ""} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			if t, err := time.Parse(time.DateOnly+clock+zone, text); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time like 2026-01-01T09:30:00Z or \"2026-01-01 09:30\"", s)
}

var (
	bareClock = regexp.MustCompile(`^\d{1,2}:\d\d`)
	// durationPart matches a number and its unit at the start of a text.
	durationPart = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([a-zA-Z]+) *`)
)

const day = 24 * time.Hour

// durationUnits lacks months and years, whose lengths vary.
var durationUnits = map[string]time.Duration{
	"ms": time.Millisecond,
	"s":  time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": day, "day": day, "days": day,
	"w": 7 * day, "week": 7 * day, "weeks": 7 * day,
}

// Moment reads a [Time], the word now, or a duration before now such as 2h, 1h30m, 3d or "2h ago".
func Moment(s string, now time.Time) (time.Time, error) {
	text := strings.TrimSpace(s)
	switch {
	case text == "":
		return time.Time{}, errEmptyTime
	case strings.EqualFold(text, "now"):
		return now, nil
	case bareClock.MatchString(text):
		example := now.UTC().Format(time.DateOnly) + " " + text
		return time.Time{}, fmt.Errorf("%q has no date; write it like %q, which is in UTC unless it has a zone", s, example)
	}
	if ago, ok := durationAgo(text); ok {
		return now.Add(-ago), nil
	}
	at, err := Time(text)
	switch {
	case err != nil:
		return at, fmt.Errorf("%w, nor a duration before now like 2h, 90m or 3d", err)
	case at.Unix() < 0:
		return time.Time{}, fmt.Errorf("%q is before 1970", s)
	default:
		return at, nil
	}
}

var errEmptyTime = errors.New("it is empty; is a variable not set?")

// durationAgo also takes the spellings of journalctl and Grafana, -2h and now-2h.
func durationAgo(text string) (sum time.Duration, ok bool) {
	const longest = 50 * 365 * day // It keeps the sum from overflowing, and the moment after 1970.
	text = strings.TrimPrefix(strings.TrimPrefix(text, "now-"), "-")
	text = strings.TrimSuffix(text, " ago")
	for text != "" {
		part := durationPart.FindStringSubmatch(text)
		if part == nil || part[2] == "M" { // That means months to some programs.
			return 0, false
		}
		number, _ := strconv.ParseFloat(part[1], 64) // It is digits, and too many give infinity.
		unit := durationUnits[strings.ToLower(part[2])]
		length := number * float64(unit)
		if unit == 0 || length > float64(longest-sum) {
			return 0, false
		}
		sum += time.Duration(length)
		text, ok = text[len(part[0]):], true
	}
	return sum, ok
}

// SpellTime writes a time for a message, in a form that [Time] reads back.
func SpellTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
