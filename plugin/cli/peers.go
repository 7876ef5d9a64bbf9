package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

var (
	peerSubject = subject{
		formats: []string{formatTable, formatJSON, formatCSV},
		keys:    record.KeysOf[query.Peer],
		layout:  peerLayout,
		csvColumns: []string{
			"router.address", "router.name", "peer.type", "peer.address", "peer.asn", "peer.bgp_id", "peer.distinguisher", "table",
			"state", "since", "reason", "routes", "changes", "views.rib", "views.routes", "views.state",
		},
	}
	peerKeys = filter.KeysNamed(query.PeerKeyNames...)
)

func peersCommand() *cli.Command {
	return &cli.Command{
		Name:        "peers",
		Usage:       "Print each peer's state and number of routes at the end of some files, or on a running collector",
		ArgsUsage:   "[FILE...]",
		Description: fileHelp + " Files make one table, so give them oldest first.",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringSliceFlag{Name: "state", Category: filterCategory, Usage: strings.Join(query.PeerStates, ", ") + ". A peer's state is unknown if its router is disconnected."},
			atFlag(),
		}, peerSubject.flags(), filterFlags(peerKeys), serverFlags(), decodingFlags()),
		Action: runPeers,
	}
}

func runPeers(c *cli.Context) error {
	f, err := readFilterFlags(c, peerKeys)
	if err != nil {
		return err
	}
	states, err := query.ParseStates(c.StringSlice("state"))
	if err != nil {
		return fmt.Errorf("--state: %w", err)
	}
	out, err := newOutput(c, peerSubject)
	if err != nil {
		return err
	}
	if c.IsSet("server") {
		return askServerForPeers(c, &f, out)
	}
	table, err := loadTable(c, f.Identities(false), out.progress, nil)
	if err != nil {
		return err
	}
	for _, peer := range query.Peers(table.Table, &f, states...) {
		body, err := json.Marshal(peer)
		if err != nil {
			return err
		}
		out.add(render.Item{Body: body})
	}
	err = out.finish(func() { hint("No peer matched, of %d.", len(query.Peers(table.Table, new(filter.Filter)))) })
	warnOfGaps(table.gaps.Of(&f))
	return errors.Join(table.failures, err)
}
