package bgp

import "bytes"

// In a table dump most routes repeat the attributes of a recent one. The source of a set of
// attributes is what they were parsed from, which is much cheaper to compare than they are.

// Source returns bytes that are equal only for equal attributes. It is empty if they did not
// come from an UPDATE or from their packed form. It is valid as long as the attributes are.
func (a *Attributes) Source() []byte { return a.source }

// ForgetSource is for attributes that go with more than their source says.
func (a *Attributes) ForgetSource() { a.source, a.selfContained = a.source[:0], false }

// sourceHead is the start of a source. It has all, beside the attributes' bytes, that affects
// how they are read or which warnings they give.
type sourceHead [2]byte

func (r Rules) sourceHead(hasNLRIField bool) (head sourceHead) {
	head[0] = byte(r.Session) | byte(r.Proven)<<4
	for i, flag := range [...]bool{r.FourOctetAS, r.Received, r.AfterImport, r.BeforeExport, hasNLRIField} {
		if flag {
			head[1] |= 1 << i
		}
	}
	return head
}

// canStandFor reports whether parsing some bytes would give the same attributes again, and nothing else.
func (a *Attributes) canStandFor(head sourceHead, unparsed []byte) bool {
	return a.selfContained && sourceHead(a.source) == head && bytes.Equal(a.source[len(head):], unparsed)
}
