package fetch

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// hasCome takes a zero time for one that never comes.
func hasCome(t, now time.Time) bool { return !t.IsZero() && !now.Before(t) }

// earlier takes a zero time for one that never comes.
func earlier(a, b time.Time) time.Time {
	if b.IsZero() || hasCome(a, b) {
		return a
	}
	return b
}

// exportEnd is when an export expires as a whole.
type exportEnd struct {
	at time.Time
	// reason is the start of a sentence that the time ends.
	reason string
}

func (e exportEnd) hasCome(now time.Time) bool { return hasCome(e.at, now) }

func (e exportEnd) String() string { return e.reason + " " + userinput.SpellTime(e.at) }

func (e *exportEnd) noLaterThan(at time.Time, reason string) {
	if !earlier(e.at, at).Equal(e.at) {
		*e = exportEnd{at, reason}
	}
}

// exportBuilder takes the entries and dates of an export in any format, and sorts out what has expired.
type exportBuilder struct {
	export
	config *Config
	now    time.Time
	// validUntil is what the export says of itself.
	validUntil time.Time

	current, expired *rpki.Builder
	roaCount         int
	expiredCount     int
	// roaExpiries is in Unix seconds, and has those of the ROAs that state one.
	roaExpiries []int64
	hasBadDate  bool
}

func newExportBuilder(config *Config) *exportBuilder {
	return &exportBuilder{
		config:  config,
		now:     time.Now(),
		current: rpki.NewBuilder(nil, config.MaxEntries),
		expired: rpki.NewBuilder(nil, config.MaxEntries),
	}
}

// date reads Unix seconds or a time. It returns zero for none. One that cannot be read is no reason
// to do without the entries.
func (b *exportBuilder) date(text string) time.Time {
	switch text {
	case "", "0", "null", "N/A":
		return time.Time{}
	}
	const spreadsheetDayLen = 5 // A spreadsheet counts days, and gives today's five digits.
	digits := strings.TrimSuffix(text, ".0")
	if seconds, err := strconv.ParseUint(digits, 10, 40); err == nil && len(digits) != spreadsheetDayLen {
		return time.Unix(int64(seconds), 0)
	}
	t, err := userinput.Time(text)
	if err != nil && !b.hasBadDate {
		b.hasBadDate = true
		fault := fmt.Sprintf("has dates such as %.40q that cannot be read, so it may be old or have expired entries", text)
		b.faults = append(b.faults, fault)
	}
	return t
}

// builderFor notes an entry's expiry, and returns where the entry belongs.
func (b *exportBuilder) builderFor(expires time.Time) *rpki.Builder {
	switch {
	case b.config.IgnoreExpiry:
	case hasCome(expires, b.now):
		b.expiredCount++
		return b.expired
	default:
		b.nextExpiry = earlier(b.nextExpiry, expires)
	}
	return b.current
}

func (b *exportBuilder) addROA(roa rpki.ROA, expires time.Time) error {
	b.roaCount++
	if !expires.IsZero() {
		b.roaExpiries = append(b.roaExpiries, expires.Unix())
	}
	return b.builderFor(expires).ChangeROA(roa, true)
}

func (b *exportBuilder) addASPA(customer uint32, providers []uint32, expires time.Time) error {
	return b.builderFor(expires).AddProviders(customer, providers)
}

func (b *exportBuilder) findEnd() (end exportEnd) {
	if b.config.MaxAge > 0 && !b.writtenAt.IsZero() {
		end.noLaterThan(b.writtenAt.Add(b.config.MaxAge), "it reached max_age at")
	}
	if b.config.IgnoreExpiry {
		return end
	}
	end.noLaterThan(b.validUntil, "it was valid until")
	// A few ROAs last for years. Alone they would make good routes invalid or not found.
	if middle := b.roaCount / 2; middle < len(b.roaExpiries) {
		slices.Sort(b.roaExpiries)
		end.noLaterThan(time.Unix(b.roaExpiries[middle], 0), "most of its ROAs ran out by")
	}
	return end
}

func (b *exportBuilder) build() (_ *export, err error) {
	// This is a copy, so that the builder's lists are not kept.
	e := b.export
	e.end = b.findEnd()
	switch {
	case e.end.hasCome(b.now):
		if err := b.current.AddAll(b.expired); err != nil {
			return nil, err
		}
	case b.expiredCount > 0:
		fault := fmt.Sprintf("has expired entries (%d), which are left out without ignore_expiry or --rpki-ignore-expiry", b.expiredCount)
		e.faults = append(e.faults, fault)
	case b.roaCount == 0:
		e.faults = append(e.faults, "has no ROAs, so every route is not_found")
	}
	if e.data, err = b.current.Build(); err != nil {
		return nil, err
	}
	return &e, nil
}
