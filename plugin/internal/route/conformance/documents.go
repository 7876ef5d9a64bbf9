package conformance

import (
	"fmt"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// Document is the name of an RFC or of a draft.
type Document string

// The documents that have rules for a sender.
const (
	rfc7854   Document = "RFC 7854"
	rfc8671   Document = "RFC 8671"
	rfc9069   Document = "RFC 9069"
	multiPeer Document = "draft-liu-grow-bmp-multiple-peer-header-00"
	draft00   Document = "draft-lucente-bmp-tlv-00"
	draft16   Document = "draft-ietf-grow-bmp-tlv-16"
	draft19   Document = "draft-ietf-grow-bmp-tlv-19"
	draft20   Document = "draft-ietf-grow-bmp-tlv-20"
	draft21   Document = "draft-ietf-grow-bmp-tlv-21"
)

// commonDocuments hold in every dialect.
var commonDocuments = []Document{rfc7854, rfc8671, rfc9069, multiPeer}

// Dialect is version 3 or a numbering of version 4, with the drafts that it is held to.
type Dialect struct {
	bmp.Profile
	// Drafts is empty for version 3. Where two have a rule, the first is cited.
	Drafts []Document
}

// draftsOf has a row for each dialect of version 4. We have no text of draft-17 or of FRR's prototype, so they get the nearest drafts.
var draftsOf = map[string][]Document{
	"draft-00":      {draft00},
	"draft-16":      {draft16},
	"draft-17":      {draft19},
	"draft-19":      {draft19},
	"draft-20":      {draft20},
	"draft-21":      {draft21},
	"frr-prototype": {draft16, draft00},
}

// Dialects has version 3 first, and then the others in the order that we prefer when the evidence is even.
var Dialects = func() (all []Dialect) {
	for _, profile := range bmp.Profiles() {
		all = append(all, Dialect{profile, draftsOf[profile.Name()]})
	}
	return all
}()

var (
	version3         = Dialects[0]
	version4Dialects = Dialects[1:]
)

// DialectNames returns the names that [DialectNamed] takes.
func DialectNames() []string { return append([]string{version3.Name()}, bmp.DialectNames()...) }

// DialectNamed returns the dialect of a name.
func DialectNamed(name string) (*Dialect, error) {
	i := slices.IndexFunc(Dialects, func(d Dialect) bool { return d.Name() == name })
	if i < 0 {
		return nil, fmt.Errorf("unknown dialect %q; use auto, %s", name, strings.Join(DialectNames(), ", "))
	}
	return new(Dialects[i]), nil
}

// BorrowsRules reports whether the dialect is held to another's draft, for want of its own.
func (d Dialect) BorrowsRules() bool {
	return len(d.Drafts) > 0 && !strings.HasSuffix(string(d.Drafts[0]), strings.TrimPrefix(d.Name(), "draft"))
}

// Citation says where a rule stands.
type Citation struct {
	Document Document
	Section  string
}

func (c Citation) String() string { return string(c.Document) + ", section " + c.Section }

// in cites the same section of some documents.
func in(section string, documents ...Document) (citations []Citation) {
	for _, document := range documents {
		citations = append(citations, Citation{document, section})
	}
	return citations
}

// inDrafts cites a section that has stayed in its place from draft-16 to draft-21.
func inDrafts(section string) []Citation { return in(section, draft16, draft19, draft20, draft21) }

// cite returns the first place in which one of the dialect's documents has a rule. If none has it, the rule does not hold.
func (d Dialect) cite(rule *Rule) (_ Citation, holds bool) {
	for _, citation := range rule.Citations {
		if slices.Contains(d.Drafts, citation.Document) || slices.Contains(commonDocuments, citation.Document) {
			return citation, true
		}
	}
	return Citation{}, false
}

func (d Dialect) has(rule *Rule) bool {
	_, holds := d.cite(rule)
	return holds
}
