package main

import (
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

var restartTargets = []target{
	timeUnder("a router read", time.Second, func(r result) time.Duration { return r.untilRead }),
	timeUnder("first record", 15*time.Second, func(r result) time.Duration { return r.untilRecords }),
}

var journalScenarios = []scenario{
	{
		name: "journal-stalled-packed", title: "Into the journal with a stalled sink, packed", peer: "pmbmpd-packed",
		measure: intoJournal(packed, 1),
		targets: []target{rateAtLeast(30, "pmbmpd-packed")},
	},
	{
		name: "journal-stalled-single", title: "The same, one route per UPDATE", peer: "pmbmpd-single",
		measure: intoJournal(single, 1),
		targets: []target{rateAtLeast(30, "pmbmpd-single")},
	},
	{
		name: "journal-stalled-200", title: "The same, packed, from 200 routers", peer: "pmbmpd-packed",
		measure: intoJournal(packed200, 1),
		targets: []target{rateAtLeast(30, "pmbmpd-packed")},
	},
	{
		name: "journal-stalled-tenfold", title: "Ten times the table, from one router", peer: "pmbmpd-packed", once: true,
		measure: intoJournal(packed, 10),
		targets: []target{rateAtLeast(30, "pmbmpd-packed"), peakWithin(1.25, "journal-stalled-packed")},
	},
	{
		name: "journal-stalled-200-tenfold", title: "Ten times the table, from 200 routers", peer: "pmbmpd-packed", once: true,
		measure: intoJournal(packed200, 10),
		targets: []target{rateAtLeast(30, "pmbmpd-packed"), peakWithin(1.25, "journal-stalled-200")},
	},
	{
		name: "journal-rate-packed", title: "Through a journal, packed", peer: "pmbmpd-packed",
		measure: toFile(packed, withJournal(shipped), tablegen.Check),
		targets: []target{rateAtLeast(0.85, "packed")},
	},
	{
		name: "journal-rate-single", title: "Through a journal, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, withJournal(shipped), tablegen.Check),
		targets: []target{rateAtLeast(0.85, "single")},
	},
	{
		name: "journal-rate-200", title: "Through a journal, 200 routers", peer: "pmbmpd-packed",
		measure: toFile(packed200, withJournal(shipped), tablegen.Check),
		targets: []target{rateAtLeast(0.85, "routers-200")},
	},
	{
		name: "journal-rate-table", title: "Through a journal and the routing table, packed", peer: "pmbmpd-packed",
		measure: toFile(packed, withJournal(withTable), tablegen.CheckAdded),
		targets: []target{rateAtLeast(0.85, "table")},
	},
	{
		name: "journal-latency-collector", title: "1,000 updates a second through a journal", once: true,
		measure: latency(withJournal(shipped)),
		targets: []target{p50Under(5 * time.Millisecond)},
	},
	{
		name: "journal-latency-reader", title: "The same, to `bmp_journal` in another process", once: true,
		measure: readerLatency,
		targets: []target{p50Under(5 * time.Millisecond)},
	},
	{
		name: "journal-size-packed", title: "A journal's size, packed", once: true,
		measure: journalSize(toFile(packed, withJournal(withTable), tablegen.CheckAdded)),
		targets: []target{diskPerRouteAtMost(12)},
	},
	{
		name: "journal-size-single", title: "A journal's size, one route per UPDATE", once: true,
		measure: journalSize(toFile(single, withJournal(withTable), tablegen.CheckAdded)),
		targets: []target{diskPerRouteAtMost(12)},
	},
	{
		name: "journal-size-200", title: "A journal's size, packed, from 200 routers", once: true,
		measure: journalSize(toFile(packed200, withJournal(withTable), tablegen.CheckAdded)),
		targets: []target{diskPerRouteAtMost(12)},
	},
	{
		name: "journal-size-slow", title: "A journal's size, at 10,000 writes of one route a second", once: true,
		measure: journalSize(slowDump),
		targets: []target{diskPerRouteAtMost(12)},
	},
	{
		name: "journal-crash-short", title: "`kill -9` with ten tables held, in their second dump", once: true,
		measure: crash(2),
		targets: restartTargets,
	},
	{
		name: "journal-crash-long", title: "The same, in their sixth dump", once: true, onlyIfNamed: true,
		measure: crash(6),
		targets: restartTargets,
	},
}
