package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

var peerSubject = subject{
	formats:  []string{formatTable, formatJSON, formatCSV},
	keys:     record.KeysOf[query.Peer],
	layout:   peerLayout,
	timePath: "since",
	csvColumns: []string{
		"router.address", "router.name", "peer.type", "peer.address", "peer.asn", "peer.bgp_id", "peer.distinguisher", "table",
		"state", "since", "reason", "routes", "changes", "views.rib", "views.routes", "views.state", "description",
	},
}

func peersCommand() *cli.Command {
	return &cli.Command{
		Name:        "peers",
		Usage:       "Print each peer's state and number of routes at the end of some sources, or on a running collector",
		ArgsUsage:   "[SOURCE...]",
		Description: sourceHelp,
		Flags: slices.Concat(
			queryFlags(query.AboutPeers), peerSubject.flags(), serverFlags(), decodingFlags(),
		),
		Action: runPeers,
	}
}

func runPeers(c *cli.Context) error {
	q, err := readQuery(c, query.AboutPeers)
	if err != nil {
		return err
	}
	if c.IsSet("server") {
		return askServerForPeers(c, q)
	}
	past, out, err := openSourcesFor(c, q, peerSubject)
	if err != nil {
		return err
	}
	defer past.Close()
	if err := q.Order.Check(q.Tags); err != nil {
		return fmt.Errorf("--sort: %w", err)
	}
	table, err := past.tableFor(q, q.PeerNeeds())
	if err != nil {
		return err
	}
	for _, peer := range q.Peers(table.Table) {
		body, err := json.Marshal(peer)
		if err != nil {
			return err
		}
		out.add(render.Item{Body: body})
	}
	err = out.finish(func() { hint("No peer matched, of %d.", len(new(query.Query).Peers(table.Table))) })
	explainDescription(&q.Filter)
	warnOfGaps(table.Gaps.Of(&q.Filter))
	return errors.Join(past.failures(), err)
}
