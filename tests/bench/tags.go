package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

var tagScenarios = []scenario{
	{
		name: "tags", title: "Tags from 120,000 AS names and 100,000 prefixes, packed", peer: "pmbmpd-packed",
		measure: tagged(packed),
		targets: []target{rateAtLeast(0.8, "packed")},
	},
	{
		name: "tags-single", title: "The same, one route per UPDATE", peer: "pmbmpd-single",
		measure: tagged(single),
		targets: []target{rateAtLeast(0.8, "single")},
	},
}

// tagged uses files that have the sizes in the titles at the usual table size.
func tagged(l load) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		tags := l.tables(b.routes)[0].Tags(b.routes/10, b.routes/12)
		names, customers := filepath.Join(b.dir, "asn.txt"), filepath.Join(b.dir, "customers.csv")
		if err := errors.Join(os.WriteFile(names, tags.ASNames(), 0o600), os.WriteFile(customers, tags.Customers(), 0o600)); err != nil {
			return sample{}, err
		}
		// --set would split a list at its commas.
		files := fmt.Sprintf("input.bmp.tags.files=- %q\n- %q", names, customers)
		return toFile(l, shipped(files), tags.Check)(ctx, b)
	}
}
