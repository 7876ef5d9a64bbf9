package export_test

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// This file says what a session means, and what is left of that in each dialect.

// draft is a row of the table in docs/reference/dialects.md, written out again. A TLV that the dialect lacks has the number 0,
// except that this is the Group TLV's number in draft-16.
type draft struct {
	update, group, table, stateless, marking int
	sequence, flags, timestamp, exportTime   int
	// as4 is the first of the three booleans.
	as4 int

	hasEnterpriseBit, hasEarlyStatus bool
}

var drafts = map[string]draft{
	"v3":            {},
	"draft-00":      {as4: 1},
	"frr-prototype": {update: 4, group: 5, table: 3, marking: 9, as4: 6, hasEnterpriseBit: true, hasEarlyStatus: true},
	"draft-16":      {update: 2, group: 0, table: 3, stateless: 1, marking: 4, hasEarlyStatus: true},
	"draft-17":      {update: 1, group: 2, table: 3, stateless: 4, marking: 5, hasEnterpriseBit: true},
	"draft-19":      {update: 4, group: 2, table: 3, stateless: 1, marking: 5, hasEnterpriseBit: true},
	"draft-20": {
		update: 7, group: 4, table: 5, stateless: 6, marking: 8,
		sequence: 1, flags: 2, timestamp: 3, exportTime: 1, hasEnterpriseBit: true,
	},
	"draft-21": {
		update: 4, group: 1, table: 2, stateless: 3, marking: 5,
		sequence: 5, flags: 6, timestamp: 7, exportTime: 2, hasEnterpriseBit: true,
	},
}

func (d draft) isVersion3() bool { return d == draft{} }

// statusNames names the bits of a path status, from the lowest.
func (d draft) statusNames() []string {
	common := "invalid best non_selected primary backup non_installed best_external add_path filtered_inbound filtered_outbound"
	if d.hasEarlyStatus {
		return strings.Fields(common + " invalid_rov stale suppressed")
	}
	return strings.Fields(common + " stale suppressed")
}

// fact is what one record must have at each of factKeys, as text.
type fact map[string]string

var factKeys = strings.Fields(`type timestamp peer.type peer.address peer.asn peer.bgp_id peer.distinguisher filtered rib
	action family prefix path_id rd labels evpn.ethernet_tag as_path next_hop table path_status path_status_reason_code
	timestamps.export extended_flags tlvs.#.type tlvs.#.pen tlvs.#.value stats.#.type stats.#.value stats.#.pen
	sys_name reason_code remote_port mirrored.#.type`)

// These keys of a fact are in no record.
const (
	// skippedKey is how many sequence numbers have been left out so far, if the message has one.
	skippedKey = "skipped"
	// peerTableKey is the name that the route's table has by the Peer Ups.
	peerTableKey = "peer_table"
	// indexedKey is set if the route's unknown TLV has an index.
	indexedKey = "indexed"
)

// factOf returns what a record says.
func factOf(body string) fact {
	members := maps.Collect(record.Members(body))
	f := fact{}
	for _, key := range factKeys {
		name, path, isNested := strings.Cut(key, ".")
		value := gjson.Parse(members[name])
		if isNested {
			value = value.Get(path)
		}
		if text := value.String(); text != "" && text != "[]" {
			f[key] = text
		}
	}
	if number, has := members["sequence"]; has {
		f[skippedKey] = strconv.FormatInt(gjson.Parse(number).Int()-(gjson.Parse(members["seq"]).Int()-1), 10)
	}
	return f
}

// visible returns the part of a fact that a record shows.
func (f fact) visible() fact {
	shown := maps.Clone(f)
	maps.DeleteFunc(shown, func(key, value string) bool { return value == "" || key == peerTableKey || key == indexedKey })
	return shown
}

func (f fact) with(other fact) fact {
	both := maps.Clone(f)
	maps.Copy(both, other)
	return both
}

func list[T any](items ...T) string {
	if len(items) == 0 {
		return ""
	}
	text, _ := json.Marshal(items)
	return string(text)
}

// keptBy returns what a dialect can say of a fact. It adds the names of the omissions to lost.
func (f fact) keptBy(d draft, lost map[string]bool) fact {
	kept := maps.Clone(f)
	change := func(omission, key, value string) {
		if kept[key] != value {
			kept[key] = value
			lost[omission] = true
		}
	}
	if d.table == 0 && f["type"] == "route" {
		change("table_name", "table", f[peerTableKey])
	}
	if d.marking == 0 {
		change("path_marking", "path_status", "")
		change("path_marking", "path_status_reason_code", "")
	}
	var names []string
	_ = json.Unmarshal([]byte(kept["path_status"]), &names) // An empty text has none.
	names = slices.DeleteFunc(names, func(name string) bool { return !slices.Contains(d.statusNames(), name) })
	change("path_status_bits", "path_status", list(names...))
	if d.sequence == 0 {
		change("sequence", skippedKey, "")
		change("timestamp", "timestamps.export", "")
		change("extended_flags", "extended_flags", "")
	}
	dropTLV := func(omission string) {
		for _, key := range []string{"tlvs.#.type", "tlvs.#.pen", "tlvs.#.value"} {
			change(omission, key, "")
		}
	}
	switch {
	case f["tlvs.#.pen"] != "" && !d.hasEnterpriseBit:
		dropTLV("enterprise_tlv")
	case f["type"] == "route" && d.isVersion3(), f[indexedKey] != "" && d.update == 0:
		dropTLV("other_tlv")
	}
	if f["stats.#.pen"] != "" && !d.hasEnterpriseBit {
		change("statistic", "stats.#.pen", "")
		change("statistic", "stats.#.type", list(0, 7))
	}
	return kept
}
