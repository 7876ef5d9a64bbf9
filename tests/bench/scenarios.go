package main

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

type scenario struct {
	name, title string
	measure     measure
	once        bool   // The scenario runs once, because it is slow or does not measure speed.
	onlyIfNamed bool   // The scenario takes too long or too much memory to run by default.
	peer        string // This names the pmbmpd scenario with a table of the same shape.
	targets     []target
}

// A measure makes one run, with a fresh collector, and checks its output.
type measure func(context.Context, *bench) (sample, error)

// A checker fails unless a collector's output is right for the tables.
type checker func(io.Reader, ...tablegen.Table) error

var (
	packed    = load{routers: 1, shape: tablegen.Table{Packed: true}}
	single    = load{routers: 1}
	packed200 = load{routers: 200, shape: packed.shape}
)

// Both steps test every record and keep it.
const (
	stepOnMetadata = `pipeline.processors=[{mapping: 'root = if @bmp_action == "withdraw" { deleted() }'}]`
	stepOnBody     = `pipeline.processors=[{mapping: 'root = if this.action == "withdraw" { deleted() }'}]`
)

const keepRarePaths = `input.bmp.filter.as_paths=["` + tablegen.RarePaths + `"]`

// keepRare has the fields that the check of a route needs. --set would split a list at its commas.
var keepRare = []string{
	"input.bmp.payload=structured",
	"input.bmp.fields=- action\n- prefix\n- as_path\n- origin_asn\n- communities\n- large_communities",
	`pipeline.processors=[{mapping: 'root = if !this.communities.or([]).contains("` + tablegen.RareCommunity + `") { deleted() }'}]`,
}

var scenarios = slices.Concat([]scenario{
	{
		name: "pmbmpd-packed", title: "pmbmpd, packed",
		measure: toFile(packed, startPmbmpd, tablegen.CheckPmbmpd),
	},
	{
		name: "pmbmpd-single", title: "pmbmpd, one route per UPDATE",
		measure: toFile(single, startPmbmpd, tablegen.CheckPmbmpd),
	},
	{
		name: "packed", title: "Packed", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(), tablegen.Check),
		targets: []target{rateAtLeast(20, "pmbmpd-packed"), peakAtMost(100)},
	},
	{
		name: "single", title: "One route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, shipped(), tablegen.Check),
		targets: []target{rateAtLeast(20, "pmbmpd-single"), peakAtMost(100)},
	},
	{
		name: "lines", title: "`payload: lines`, packed", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped("input.bmp.payload=lines"), tablegen.Check),
		targets: []target{rateAtLeast(25, "pmbmpd-packed"), peakAtMost(100)},
	},
	{
		name: "lines-single", title: "`payload: lines`, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, shipped("input.bmp.payload=lines"), tablegen.Check),
		targets: []target{rateAtLeast(25, "pmbmpd-single"), peakAtMost(100)},
	},
	{
		name: "v4", title: "Version 4 with groups and Path Marking, detected", peer: "pmbmpd-packed",
		measure: toFile(packedV4, shipped(), tablegen.Check),
		targets: []target{rateAtLeast(0.7, "packed")},
	},
	{
		name: "routers", title: "50 routers at once", peer: "pmbmpd-packed",
		measure: toFile(load{routers: 50, shape: packed.shape}, shipped(), tablegen.Check),
		targets: []target{rateAtLeast(1, "packed")},
	},
	{
		name: "routers-200", title: "200 routers at once", peer: "pmbmpd-packed",
		measure: toFile(packed200, shipped(), tablegen.Check),
	},
	{
		name: "filter", title: "A `filter` that keeps 1%", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(`input.bmp.filter.communities=["`+tablegen.RareCommunity+`"]`), tablegen.CheckRare),
		targets: []target{rateAtLeast(25, "pmbmpd-packed")},
	},
	{
		name: "as-path", title: "An AS path expression that keeps 1%", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(keepRarePaths), tablegen.CheckRarePaths),
		targets: []target{rateAtLeast(50, "pmbmpd-packed")},
	},
	{
		name: "as-path-single", title: "The same, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, shipped(keepRarePaths), tablegen.CheckRarePaths),
	},
	{
		name: "bloblang-metadata", title: "Bloblang on metadata", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(stepOnMetadata), tablegen.Check),
	},
	{
		name: "bloblang-json", title: "Bloblang on a JSON body", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(stepOnBody), tablegen.Check),
	},
	{
		name: "bloblang-structured", title: "Bloblang on `payload: structured`", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(stepOnBody, "input.bmp.payload=structured"), tablegen.Check),
	},
	{
		name: "bloblang-rare", title: "Bloblang that keeps 1%, on `payload: structured` with `fields`", peer: "pmbmpd-packed",
		measure: toFile(packed, shipped(keepRare...), tablegen.CheckRare),
		targets: []target{rateAtLeast(4, "pmbmpd-packed")},
	},
	{
		name: "bloblang-rare-single", title: "The same, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, shipped(keepRare...), tablegen.CheckRare),
		targets: []target{rateAtLeast(4, "pmbmpd-single")},
	},
	{
		name: "ceiling", title: "Benthos alone, with ready-made messages", peer: "pmbmpd-packed",
		measure: ceiling,
	},
	{
		name: "s3-json", title: "Compressed JSON lines to S3", peer: "pmbmpd-packed",
		measure: toS3("examples/s3-json-lines.yaml", "read_json", withoutTable),
		targets: []target{rateAtLeast(8, "pmbmpd-packed"), peakAtMost(256)},
	},
	{
		name: "s3-parquet", title: "Parquet to S3", peer: "pmbmpd-packed",
		measure: toS3("examples/s3-parquet.yaml", "read_parquet", withoutTable),
		targets: []target{rateAtLeast(8, "pmbmpd-packed"), peakAtMost(256)},
	},
	{
		name: "s3-json-table", title: "Compressed JSON lines to S3, with the routing table", peer: "pmbmpd-packed",
		measure: toS3("examples/s3-json-lines.yaml", "read_json"),
	},
	{
		name: "s3-parquet-table", title: "Parquet to S3, with the routing table", peer: "pmbmpd-packed",
		measure: toS3("examples/s3-parquet.yaml", "read_parquet"),
	},
	{
		name: "pipe", title: "Packed, to a pipe",
		measure: toPipe(1),
	},
	{
		name: "tenfold", title: "Ten times the table, to a pipe", once: true,
		measure: toPipe(10),
		targets: []target{rateAtLeast(0.8, "pipe"), peakWithin(1.25, "pipe")},
	},
	{
		name: "stalled", title: "Stalled sink, one router", once: true,
		measure: stalled(1, 1),
		targets: []target{peakAtMost(256)},
	},
	{
		name: "stalled-200", title: "Stalled sink, 200 routers", once: true,
		measure: stalled(200, 10),
		targets: []target{peakAtMost(1000)},
	},
	{
		name: "latency", title: "1,000 updates a second", once: true,
		measure: latency(shipped()),
		targets: []target{p99Under(5 * time.Millisecond)},
	},
	{
		name: "table", title: "Routing table, packed", peer: "pmbmpd-packed",
		measure: toFile(packed, withTable(), tablegen.CheckAdded),
		targets: []target{rateAtLeast(0.6, "packed"), rateAtLeast(12, "pmbmpd-packed")},
	},
	{
		name: "table-single", title: "Routing table, one route per UPDATE", peer: "pmbmpd-single",
		measure: toFile(single, withTable(), tablegen.CheckAdded),
		targets: []target{rateAtLeast(0.6, "single"), rateAtLeast(12, "pmbmpd-single")},
	},
	{
		name: "table-no-id", title: "Routing table, packed, without `bmp_route_id`", peer: "pmbmpd-packed",
		measure: toFile(packed, withTable(`input.bmp.metadata=["bmp_type"]`), tablegen.CheckAdded),
	},
	{
		name: "table-memory-1", title: "Routing table with one peer, to a pipe", once: true,
		measure: tableMemory(1),
	},
	{
		name: "table-memory-10", title: "Routing table with ten peers, to a pipe", once: true,
		measure: tableMemory(10),
		targets: []target{peakPerRouteAtMost(64)},
	},
	{
		name: "table-memory-100m", title: "Routing table with 84 peers, to a pipe", once: true, onlyIfNamed: true,
		measure: tableMemory(84), // At the usual table size they have 100.8 million routes.
		targets: []target{rateAtLeast(0.8, "table-memory-10"), peakPerRouteWithin("table-memory-10")},
	},
	{
		name: "peer-down", title: "Peer Down, with ten tables held", once: true,
		measure: peerDown,
		targets: []target{peakGrowthUnder(2)},
	},
	{
		name: "snapshot", title: "A snapshot of ten tables", once: true,
		measure: snapshot,
		targets: []target{peakGrowthUnder(2)},
	},
	{
		name: "glass-lookup", title: "Lookups during a table dump, with ten tables held", once: true,
		measure: glassLookup,
		targets: []target{p99Under(5 * time.Millisecond)},
	},
	{
		name: "glass-ingest", title: "Table dumps under four busy clients, with ten tables held", once: true,
		measure: glassIngest,
		targets: []target{shareOfRateAtLeast(0.8)},
	},
	{
		name: "glass-download", title: "A download of ten tables", once: true,
		measure: glassDownload,
		targets: []target{peakGrowthAtMost(64)},
	},
	rpkiScenario,
	rpkiMemoryScenario,
	{
		name: "bgpdump", title: "`bgpdump -m`, a dump of 20 peers",
		measure: fromMRT(mrtDump, bgpdumpCommand, tablegen.CheckBgpdump),
	},
	{
		name: "mrt", title: "`decode`, an MRT dump of 20 peers",
		measure: fromMRT(mrtDump, decodeCommand, tablegen.Check),
		targets: []target{rateAtLeast(3, "bgpdump")},
	},
	{
		name: "bgpdump-updates", title: "`bgpdump -m`, updates",
		measure: fromMRT(mrtUpdates, bgpdumpCommand, tablegen.CheckBgpdump),
	},
	{
		name: "mrt-updates", title: "`decode`, MRT updates",
		measure: fromMRT(mrtUpdates, decodeCommand, tablegen.Check),
		targets: []target{rateAtLeast(3, "bgpdump-updates")},
	},
}, tagScenarios, relayScenarios, journalScenarios, growthScenarios(), archiveScenarios())
