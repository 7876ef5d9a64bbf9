package plugin

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func (b batch) lastMetadata(key string) string {
	value, _ := b.MessageBatch[len(b.records)-1].MetaGet(key)
	return value
}

func TestTagsInEveryPayloadAndInMetadata(t *testing.T) {
	tags := fmt.Sprintf("tags: {values: {region: emea, Rack: 07}, files: [%q, %q, %q]}\n",
		testenv.WriteFile(t, "prefixes.csv", "prefix,customer\n203.0.112.0/23,Acme\n"),
		testenv.WriteFile(t, "peers.csv", "peer_asn,kind\n64500,transit\n"),
		testenv.WriteFile(t, "asn.txt", "64501 EXAMPLE-AS, NL\n"))
	const all = `{"region":"emea","rack":"07","kind":"transit","as_name":"EXAMPLE-AS","as_country":"NL","customer":"Acme"}`
	for yaml, want := range map[string]string{
		"payload: json": all, "payload: structured": all, "routing_table: {enabled: true}": all,
		"fields: [type, tags.customer, tags.none]":            `{"customer":"Acme"}`,
		"fields: [type, tags.as_name]\npayload: structured":   `{"as_name":"EXAMPLE-AS"}`,
		"metadata: [bmp_tag_kind]\nfilter: {tags: [rack=07]}": all,
	} {
		r := newRig(t, tags+yaml)
		r.dial("127.0.0.1", aRoute)
		b := r.untilRoute()
		assert.JSONEq(t, want, b.last("tags"), yaml)
		assert.Equal(t, "transit", b.lastMetadata("bmp_tag_kind"), yaml)
		assert.Empty(t, b.lastMetadata("bmp_tag_customer"), "it does not hold for the whole peer")
	}
}

func TestAChangedFileOfTagsChangesNoRoute(t *testing.T) {
	path := testenv.WriteFile(t, "peers.csv", "peer,site\n192.0.2.1,ams\n")
	r := newRig(t, fmt.Sprintf("routing_table: {enabled: true}\ntags: {files: [%q]}", path))
	conn := r.dial("127.0.0.1")
	expect := func(change, site string) {
		_, err := conn.Write(aRoute)
		require.NoError(t, err)
		b := r.untilRoute()
		assert.Equal(t, []string{change, site, site}, []string{b.last("change"), b.last("tags.site"), b.lastMetadata("bmp_tag_site")})
		b.ack(nil)
	}
	expect("added", "ams")
	require.NoError(t, os.WriteFile(path, []byte("Peer;Site\r\n192.0.2.1;fra\r\n"), 0o600))
	r.log.AwaitText("Read the tags")
	expect("unchanged", "fra")
}

func TestARemovedRouteHasTheTagsThatItHad(t *testing.T) {
	origins := testenv.WriteFile(t, "origins.csv", "origin_asn,owner\n65000,first\n65001,second\n")
	for _, payload := range payloads[:2] {
		r := newRig(t, fmt.Sprintf("routing_table: {enabled: true}\nfilter: {actions: [withdraw]}\ntags: {files: [%q]}\npayload: %s",
			origins, payload))
		first, second := modelRoute{}, modelRoute{prefix: 1, origin: 1}
		withdrawal := modelPeer(0).Routes(Update(Join(first.nlri(), second.nlri(), Hex("08 0b")), nil, nil))
		r.dial("127.0.0.1", first.announcement(), second.announcement(), withdrawal)
		b := r.untilRoute()
		Match(t, WithoutTypes(b.records, "table_reset"), `{"tags":{"owner":"first"}}`, `{"tags":{"owner":"second"}}`, `{"change":"absent"}`)
		assert.Empty(t, b.last("tags"))
	}
}

func TestRawFramesAndTheProcessorHaveTags(t *testing.T) {
	capture := testenv.WriteFile(t, "a.bmp", string(Join(Neighbor.Up(nil, nil, TLV(0, []byte("Transit A"))), aRoute)))
	messages, _ := runPipeline(t, fmt.Sprintf(`
input: {file: {paths: [%q], scanner: {bmp: {format: raw, tags: {values: {collector: one}}}}}}
pipeline: {processors: [bmp: {tags: {values: {decoder: two}}, filter: {types: [route], peers: [transit a]}}]}`, capture))
	Match(t, bodies(t, messages), `{"tags":{"decoder":"two"}}`)
	b := batch{MessageBatch: messages, records: make([]string, 1)}
	assert.Equal(t, []string{"one", "two"}, []string{b.lastMetadata("bmp_tag_collector"), b.lastMetadata("bmp_tag_decoder")})
}

func TestAfterARestartWithOtherTagsAConsumerOfATagFilterStartsOver(t *testing.T) {
	dir := t.TempDir()
	peers := filepath.Join(dir, "peers.csv")
	typesAfter := func(site string) (types []string) {
		require.NoError(t, os.WriteFile(peers, []byte("peer,site\n192.0.2.1,"+site), 0o600))
		messages, _ := runPipeline(t, fmt.Sprintf("input: {file: {paths: [%q], scanner: {bmp: {"+
			"routing_table: {enabled: true, file: %q}, tags: {files: [%q], watch: false}, filter: {tags: [site=ams]}}}}}",
			testenv.WriteFile(t, "a.bmp", string(aRoute)), filepath.Join(dir, "table"), peers))
		for _, record := range bodies(t, messages) {
			types = append(types, typeOf(record))
		}
		return types
	}
	assert.Contains(t, typesAfter("ams"), "route")
	assert.NotContains(t, typesAfter("ams"), "table_reset")
	assert.Equal(t, []string{"table_reset"}, typesAfter("fra"))
}
