package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// keyFlags has the flag that tests a key, or a method's result on it.
var keyFlags = map[string]string{
	"type": "type", "family": "family", "rib": "rib", "action": "action", "change": "change", "state": "state",
	"router": "router", "router.address": "router", "router.name": "router-name", "table": "table", "tags": "tag",
	"peer": "peer", "peer.address": "peer", "peer.asn": "peer-asn", "peer.distinguisher": "distinguisher",
	"prefix": "prefix", "prefix contains": "covering", "prefix ip_contains": "covering", "prefix ip_prefix_length": "prefix-length",
	"as_path": "as-path", "as_path contains": "as-path-contains", "as_path length": "path-length", "origin_asn": "origin-asn",
	"communities": "community", "large_communities": "community", "ext_communities": "community",
	"rd": "rd", "next_hop": "next-hop", "local_pref": "local-pref", "med": "med",
	"path_status": "path-status", "rpki_status": "rpki-status", "aspa_status": "aspa-status",
}

// flagsFor returns the flag that does the job of a reading, if the command has it, and its negation for a query that has one.
func flagsFor(r reading, negates bool, flags []cli.Flag) (names []string) {
	name := cmp.Or(keyFlags[r.path+" "+r.method], keyFlags[r.path])
	if strings.HasPrefix(r.path, "tags.") {
		name = keyFlags["tags"]
	}
	candidates := []string{name}
	switch {
	case r.path == "received_at":
		candidates = []string{"since", "until"}
	case negates:
		candidates = append(candidates, "not-"+name)
	}
	for _, candidate := range candidates {
		if slices.ContainsFunc(flags, func(flag cli.Flag) bool { return flag.Names()[0] == candidate }) {
			names = append(names, "--"+candidate)
		}
	}
	return names
}

// advise returns a sentence with a remedy, and with any flags that do the job.
func (r reading) advise(remedy string) string {
	if r.flags == nil {
		return remedy + "."
	}
	return fmt.Sprintf("%s, or use %s.", remedy, strings.Join(r.flags, " or "))
}

// allowanceForAbsence says how to give a verdict on the objects that lack the key.
func (r reading) allowanceForAbsence() string {
	var value string
	switch kind := r.key.Kind; {
	case r.key.List:
		value = "[]"
	case kind == record.Bool:
		value = "false"
	case isNumeric(kind):
		value = "0"
	case kind == record.String || kind == record.Text || kind == record.Hex:
		value = `""`
	default:
		return fmt.Sprintf("Where the key may be absent, first test %s != null", r.text)
	}
	return fmt.Sprintf("Where the key may be absent, write %s.or(%s)", r.text, value)
}

func isNumeric(kind record.Kind) bool {
	return kind == record.Integer || kind == record.Counter || kind == record.Float
}
