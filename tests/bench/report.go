package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

const tableHead = `| Scenario | Name | Thousand routes/s (min–max) | × pmbmpd |` +
	` CPU s | Cores | Peak MB | Bytes/route | Targets and notes |
|---|---|--:|--:|--:|--:|--:|--:|---|
`

func (b *bench) report(chosen []scenario) string {
	text := fmt.Sprintf("%d routes; runs: %d. %s.\n\n%s", b.routes, b.runs, hardware(), tableHead)
	rows := make([]string, len(chosen))
	for i, s := range chosen {
		rows[i] = "| " + s.title + " | `" + s.name + "` | " + strings.Join(b.cells(s), " | ") + " |\n"
	}
	return text + strings.Join(rows, "")
}

func (b *bench) cells(s scenario) []string {
	r := b.results[s.name]
	switch {
	case errors.Is(r.err, errSkipped):
		return append(make([]string, 6), r.err.Error())
	case r.err != nil:
		return append(make([]string, 6), "**failed**")
	}

	var rate, ratio, cores, size string
	if r.elapsed > 0 {
		rate = fmt.Sprintf("%.0f", r.rate()/1000)
		if r.slowest != r.fastest {
			rate += fmt.Sprintf(" (%.0f–%.0f)", r.slowest/1000, r.fastest/1000)
		}
		if peer, ok := b.results[s.peer]; ok && peer.err == nil {
			ratio = fmt.Sprintf("%.1f", r.rate()/peer.rate())
		}
		cores = fmt.Sprintf("%.1f", r.cpu.Seconds()/r.elapsed.Seconds())
		size = fmt.Sprintf("%.0f", float64(r.written)/float64(r.routes))
	}
	var notes []string
	if r.note != "" {
		notes = append(notes, r.note)
	}
	for _, t := range s.targets {
		notes = append(notes, t.text+": "+verdict(t, r, b.results[t.base]))
	}
	cpu, peak := fmt.Sprintf("%.2f", r.cpu.Seconds()), fmt.Sprintf("%.0f", float64(r.peak)/megabyte)
	return []string{rate, ratio, cpu, cores, peak, size, strings.Join(notes, "; ")}
}

func verdict(t target, r, base result) string {
	if base.err != nil {
		return "unknown"
	}
	got, met := t.judge(r, base)
	if met {
		return "met (" + got + ")"
	}
	return "**missed** (" + got + ")"
}

func hardware() string {
	kilobytes, _ := strconv.ParseFloat(procField("/proc/meminfo", "MemTotal"), 64)
	return fmt.Sprintf("%d cores of %s, %.0f GiB, %s/%s, %s", runtime.NumCPU(), procField("/proc/cpuinfo", "model name"),
		kilobytes/(1<<20), runtime.GOOS, runtime.GOARCH, runtime.Version())
}

// procField returns the value of a "name: value" line, without its unit of kB.
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	if m := regexp.MustCompile(`(?m)^` + name + `\s*:\s*(.*?)(?: kB)?$`).FindSubmatch(text); m != nil {
		return string(m[1])
	}
	return "unknown"
}
