package cli_test

import (
	"strings"
	"testing"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// The texts have ´ in place of the backtick, which a raw string cannot hold.
const (
	checkIntroduction = `´check´ lists what a BMP sender does against the RFCs and drafts, where ´decode´ puts up with all that it can.

´´´sh
connect-bmp check capture.pcap
connect-bmp check session.bmp --dialect draft-21 | jq 'select(.level == "must")'
´´´

It reads BMP byte streams, pcap, pcapng and raw archives, also compressed or from standard input. MRT and records do not have the
sender's bytes, and journals are not read. The exit code is 1 if a finding is a ´must´ or a file cannot be read.

## Findings

A terminal gets a table, and a pipe gets a line of JSON for each finding and nothing else. ´--output´, ´--fields´ and ´--where´ work as
for ´decode´, and do not change the exit code. Each session has one finding for all its faults of one kind. It describes the first.`

	checkDialects = `
In an entry of a Multi-Peer message that has both its own and common information, offsets count from the start of the two joined.

## Dialects

Each file is read twice, so a pipe is saved and checked when it ends. The first reading finds the [dialect](dialects.md) of each whole
session, which standard error names with its evidence. Any message of version 4 makes it a session of version 4. The place of most
UPDATEs narrows the dialects down. Then each TLV number counts once, by its best example, so that a repeated fault does not outweigh the
rest. If that leaves several, one is assumed. ´--dialect´ takes ´v3´ or the name of a dialect, and is the surer way to test a sender.

RFC 7854, 8671 and 9069 and the Multi-Peer draft hold in every dialect. We have no text of ´draft-17´ or ´frr-prototype´, so they are
held to the nearest drafts.`

	checkReadings = `
## What is no finding

- A packet capture may start in mid-session, have gaps, or end within a message. Standard error says so, and from there on no
  message is taken to be missing. A byte stream counts as the start of a session, and may be cut off too.
  So a message length that reaches beyond the end of the file is no finding. Each file stands alone.
- A group in ´draft-16´ or ´draft-19´ may have its ID in the index, as in their examples, or in the value, as in their prose.
- A capability in ´draft-16´ may have its length or not, and the length in a Multi-Peer Header may count its first three bytes or not.
- Where a draft wants TLVs sorted, and also wants groups or capabilities first, either order will do.
- The numbers of ´draft-21´'s timestamps are 1 to 5 in its prose, and its table has seven kinds. We take 1 to 7.
- The content of BGP messages is judged only where a rule below names it. ´decode´ warns of faulty attributes, and of path IDs that a
  version 3 peer did not declare, on which RFC 7854 is silent.
- Path Marking and the statistics of RFC 9972 are not checked.

## Rules

A plain statement of format counts as ´must´. A rule holds only in the dialects whose documents it names. A message of more than 1 MiB
counts as lost framing.`
)

var shortDocumentNames = strings.NewReplacer(
	"draft-ietf-grow-bmp-", "", "draft-lucente-bmp-tlv", "lucente", "draft-liu-grow-bmp-multiple-peer-header-00", "Multi-Peer",
)

// citationsInShort names each section once for the documents in a row that share it.
func citationsInShort(citations []conformance.Citation) string {
	var text strings.Builder
	for i, citation := range citations {
		text.WriteString(shortDocumentNames.Replace(string(citation.Document)))
		switch {
		case i == len(citations)-1:
			text.WriteString(" §" + citation.Section)
		case citations[i+1].Section == citation.Section:
			text.WriteString(", ")
		default:
			text.WriteString(" §" + citation.Section + "; ")
		}
	}
	return text.String()
}

func TestCheckReference(t *testing.T) {
	markdown := strings.NewReplacer("´", "`").Replace
	p := newPage("Checking a sender", markdown(checkIntroduction))
	p.header("Key", "Meaning")
	for _, key := range record.KeysOf[conformance.Finding]() {
		p.row(code(key.Name), key.Doc)
	}
	p.printf("%s\n", markdown(checkDialects))
	p.header("Dialect", "Is also held to")
	for _, dialect := range conformance.Dialects[1:] {
		var drafts []string
		for _, draft := range dialect.Drafts {
			drafts = append(drafts, string(draft))
		}
		p.row(code(dialect.Name()), strings.Join(drafts, ", and "))
	}
	p.printf("%s\n", markdown(checkReadings))
	p.header("Rule", "Level", "Requirement", "Source")
	for _, rule := range conformance.Rules {
		p.row(code(rule.Name), string(rule.Level), rule.Requirement, citationsInShort(rule.Citations))
	}
	p.printf("\n## What bytes cannot show\n")
	p.header("Requirement", "Source")
	for _, rule := range conformance.UnseenRules {
		p.row(rule.Requirement, citationsInShort(rule.Citations))
	}
	p.check(t, "check.md")
}
