// Package rpki validates origins (RFC 6811) and verifies AS paths
// (draft-ietf-sidrops-aspa-verification). Package source gets it its data.
package rpki

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/prefixindex"
)

// ROA lets an AS originate a prefix, and more specific ones up to a length.
type ROA struct {
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength uint8        `json:"max_length"`
	ASN       uint32       `json:"asn"`
}

// Check refuses a ROA that no validator should give.
func (r ROA) Check() error {
	switch {
	case !r.Prefix.IsValid():
		return errors.New("it has no valid prefix")
	case r.Prefix != r.Prefix.Masked():
		return fmt.Errorf("%s has bits set beyond its length", r.Prefix)
	case int(r.MaxLength) < r.Prefix.Bits() || int(r.MaxLength) > r.Prefix.Addr().BitLen():
		return fmt.Errorf("%s cannot have a maximum length of %d", r.Prefix, r.MaxLength)
	default:
		return nil
	}
}

// roaSet is the ROAs of one IP version. The value of each entry is its AS.
type roaSet[A prefixindex.Address[A]] struct{ prefixindex.Index[A] }

func roaOf[A prefixindex.Address[A]](e prefixindex.Entry[A]) ROA {
	return ROA{e.Prefix(), e.MaxLength, e.Value}
}

// validate follows RFC 6811, section 2. An origin of zero stands for none, and matches no ROA.
func (s *roaSet[A]) validate(start A, bits uint8, origin uint32) event.OriginStatus {
	i := s.Innermost(start, bits)
	if i < 0 {
		return event.OriginNotFound
	}
	status := event.OriginWrongASN
	for ; i >= 0 && origin != 0; i = s.Entries[i].Outer {
		switch e := &s.Entries[i]; {
		case e.Value != origin:
		case bits <= e.MaxLength:
			return event.OriginValid
		default:
			status = event.OriginTooLong
		}
	}
	return status
}

func (s *roaSet[A]) covering(start A, bits uint8) iter.Seq[ROA] {
	return func(yield func(ROA) bool) {
		for i := s.Innermost(start, bits); i >= 0; i = s.Entries[i].Outer {
			if !yield(roaOf(s.Entries[i])) {
				return
			}
		}
	}
}

// differences yields in order each ROA that only one of two sets has, and whether that is the later one.
func (s *roaSet[A]) differences(later *roaSet[A]) iter.Seq2[ROA, bool] {
	return func(yield func(ROA, bool) bool) {
		aIsLater := false
		for a, b := s.Entries, later.Entries; len(a)+len(b) > 0; {
			if len(a) == 0 || len(b) > 0 && prefixindex.Compare(a[0], b[0]) > 0 {
				a, b = b, a
				aIsLater = !aIsLater
			}
			if len(b) > 0 && prefixindex.Compare(a[0], b[0]) == 0 {
				b = b[1:]
			} else if !yield(roaOf(a[0]), aIsLater) {
				return
			}
			a = a[1:]
		}
	}
}
