package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// errSkipped marks a scenario that lacks a program or a server.
var errSkipped = errors.New("skipped")

const megabyte = 1e6

// sample is what one run measured.
type sample struct {
	usage
	routes       int
	elapsed      time.Duration // It is zero if the run did not measure speed.
	written      int64
	p50, p99     time.Duration
	peakBefore   int64         // This is the peak before the event that the run measured.
	shareOfRate  float64       // This is the rate under some load, divided by the rate without it.
	cpuAtATenth  time.Duration // This is the CPU time of the same work at a tenth of the size.
	journalBytes int64         // This is the size of the journal's parts.
	// These are the times from a restart until a router has been read, and until the first route comes out.
	untilRead, untilRecords time.Duration
	note                    string
}

func (s sample) rate() float64 { return float64(s.routes) / s.elapsed.Seconds() }

func (s sample) peakPerRoute() float64 { return float64(s.peak) / float64(s.routes) }

// result is the median run of a scenario, with the highest peak of all its runs.
type result struct {
	sample
	slowest, fastest float64
	err              error
}

func summarize(samples []sample) result {
	slices.SortFunc(samples, func(a, b sample) int { return cmp.Or(cmp.Compare(a.elapsed, b.elapsed), cmp.Compare(a.cpu, b.cpu)) })
	r := result{sample: samples[len(samples)/2], fastest: samples[0].rate(), slowest: samples[len(samples)-1].rate()}
	for _, s := range samples {
		r.peak = max(r.peak, s.peak)
	}
	return r
}

// target is what a scenario should achieve, perhaps relative to a base scenario.
type target struct {
	text, base string
	judge      func(r, base result) (got string, met bool)
}

func rateAtLeast(factor float64, base string) target {
	return target{fmt.Sprintf("rate ≥ %g × `%s`", factor, base), base, func(r, base result) (string, bool) {
		ratio := r.rate() / base.rate()
		return fmt.Sprintf("%.2f ×", ratio), ratio >= factor
	}}
}

func peakWithin(factor float64, base string) target {
	return target{fmt.Sprintf("peak ≤ %g × `%s`", factor, base), base, func(r, base result) (string, bool) {
		ratio := float64(r.peak) / float64(base.peak)
		return fmt.Sprintf("%.2f ×", ratio), ratio <= factor
	}}
}

func peakAtMost(megabytes float64) target {
	return target{text: fmt.Sprintf("peak ≤ %g MB", megabytes), judge: func(r, _ result) (string, bool) {
		got := float64(r.peak) / megabyte
		return fmt.Sprintf("%.0f MB", got), got <= megabytes
	}}
}

func peakPerRouteAtMost(bytes float64) target {
	return target{text: fmt.Sprintf("peak ≤ %g bytes a route", bytes), judge: func(r, _ result) (string, bool) {
		return fmt.Sprintf("%.1f", r.peakPerRoute()), r.peakPerRoute() <= bytes
	}}
}

func peakPerRouteWithin(base string) target {
	return target{fmt.Sprintf("peak per route ≤ `%s`", base), base, func(r, base result) (string, bool) {
		ratio := r.peakPerRoute() / base.peakPerRoute()
		return fmt.Sprintf("%.2f ×", ratio), ratio <= 1
	}}
}

func peakGrowthUnder(factor float64) target {
	return target{text: fmt.Sprintf("peak < %g × the peak before", factor), judge: func(r, _ result) (string, bool) {
		ratio := float64(r.peak) / float64(r.peakBefore)
		return fmt.Sprintf("%.2f × %.0f MB", ratio, float64(r.peakBefore)/megabyte), ratio < factor
	}}
}

func peakGrowthAtMost(megabytes float64) target {
	return target{text: fmt.Sprintf("peak ≤ %g MB above the peak before", megabytes), judge: func(r, _ result) (string, bool) {
		got := float64(r.peak-r.peakBefore) / megabyte
		return fmt.Sprintf("%.0f MB", got), got <= megabytes
	}}
}

func shareOfRateAtLeast(share float64) target {
	return target{text: fmt.Sprintf("rate ≥ %g × the rate with no clients", share), judge: func(r, _ result) (string, bool) {
		return fmt.Sprintf("%.2f ×", r.shareOfRate), r.shareOfRate >= share
	}}
}

func diskPerRouteAtMost(bytes float64) target {
	return target{text: fmt.Sprintf("disk ≤ %g bytes a route", bytes), judge: func(r, _ result) (string, bool) {
		got := float64(r.journalBytes) / float64(r.routes)
		return fmt.Sprintf("%.1f", got), got <= bytes
	}}
}

func elapsedUnder(limit time.Duration) target {
	return timeUnder("time", limit, func(r result) time.Duration { return r.elapsed })
}

func elapsedWithin(factor float64, base string) target {
	return target{fmt.Sprintf("time ≤ %g × `%s`", factor, base), base, func(r, base result) (string, bool) {
		ratio := r.elapsed.Seconds() / base.elapsed.Seconds()
		return fmt.Sprintf("%.3g ×", ratio), ratio <= factor
	}}
}

func p50Under(limit time.Duration) target {
	return timeUnder("p50", limit, func(r result) time.Duration { return r.p50 })
}

func p99Under(limit time.Duration) target {
	return timeUnder("p99", limit, func(r result) time.Duration { return r.p99 })
}

func timeUnder(name string, limit time.Duration, of func(result) time.Duration) target {
	return target{text: name + " < " + milliseconds(limit), judge: func(r, _ result) (string, bool) {
		return milliseconds(of(r)), of(r) < limit
	}}
}

func milliseconds(d time.Duration) string {
	if d >= 100*time.Millisecond {
		return humanize.Comma(d.Milliseconds()) + " ms"
	}
	return fmt.Sprintf("%.3g ms", d.Seconds()*1000)
}
