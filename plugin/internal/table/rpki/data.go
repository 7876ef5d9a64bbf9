package rpki

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/prefixindex"
)

// Data is all ROAs and ASPAs at one moment. It never changes.
type Data struct {
	ipv4 roaSet[prefixindex.IPv4]
	ipv6 roaSet[prefixindex.IPv6]
	// providers has, sorted, those that each customer has named.
	providers map[uint32][]uint32
	customers asnFilter
}

// ROACount returns the number of ROAs.
func (d *Data) ROACount() int { return len(d.ipv4.Entries) + len(d.ipv6.Entries) }

// ASPACount returns the number of customers that have an ASPA.
func (d *Data) ASPACount() int { return len(d.providers) }

// ValidateOrigin takes an origin of zero for a route that has none.
func (d *Data) ValidateOrigin(prefix netip.Prefix, origin uint32) event.OriginStatus {
	if prefix.Addr().Is4() {
		return d.ipv4.validate(prefixindex.IPv4Of(prefix.Addr()), uint8(prefix.Bits()), origin)
	}
	return d.ipv6.validate(prefixindex.IPv6Of(prefix.Addr()), uint8(prefix.Bits()), origin)
}

// Covering yields the ROAs whose prefixes contain a prefix, the most specific first.
func (d *Data) Covering(prefix netip.Prefix) iter.Seq[ROA] {
	if prefix.Addr().Is4() {
		return d.ipv4.covering(prefixindex.IPv4Of(prefix.Addr()), uint8(prefix.Bits()))
	}
	return d.ipv6.covering(prefixindex.IPv6Of(prefix.Addr()), uint8(prefix.Bits()))
}

// Everything has the prefixes inside which all routes lie.
var Everything = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

// With more prefixes than this, it is as quick to look at every route.
const mostPrefixes = 50_000

// Union joins two results of [Affected].
func Union(a, b []netip.Prefix) []netip.Prefix {
	if slices.Equal(a, Everything) || slices.Equal(b, Everything) || len(a)+len(b) > mostPrefixes {
		return Everything
	}
	return slices.Concat(a, b)
}

// Affected returns prefixes, none inside another, outside which all verdicts are the same under
// two sets of data. Either may be nil.
func Affected(a, b *Data) []netip.Prefix {
	switch {
	case a == b:
		return nil
	case a == nil || b == nil || !maps.EqualFunc(a.providers, b.providers, slices.Equal):
		return Everything
	}
	var prefixes []netip.Prefix
	for roa := range a.differences(b) {
		if len(prefixes) == mostPrefixes {
			return Everything
		}
		if len(prefixes) == 0 || !prefixes[len(prefixes)-1].Overlaps(roa.Prefix) {
			prefixes = append(prefixes, roa.Prefix)
		}
	}
	return prefixes
}

// differences yields in order each ROA that only one of two sets of data has, and whether that is the later one.
func (d *Data) differences(later *Data) iter.Seq2[ROA, bool] {
	return func(yield func(ROA, bool) bool) {
		for _, ofVersion := range []iter.Seq2[ROA, bool]{d.ipv4.differences(&later.ipv4), d.ipv6.differences(&later.ipv6)} {
			for roa, isAdded := range ofVersion {
				if !yield(roa, isAdded) {
					return
				}
			}
		}
	}
}

// Builder collects one update.
type Builder struct {
	base  *Data
	limit int
	size  int // The ROAs and providers that have been collected.

	ipv4      changes[prefixindex.IPv4]
	ipv6      changes[prefixindex.IPv6]
	providers map[uint32][]uint32
}

// NewBuilder starts from base or, if that is nil, from nothing. limit is the most ROAs and
// providers that the update, or its result, may have.
func NewBuilder(base *Data, limit int) *Builder {
	b := &Builder{base: cmp.Or(base, new(Data)), limit: limit, providers: map[uint32][]uint32{}}
	maps.Copy(b.providers, b.base.providers)
	return b
}

func (b *Builder) grow(entries int) error {
	b.size += entries
	return b.checkSize(b.size)
}

func (b *Builder) checkSize(entries int) error {
	if entries > b.limit {
		return fmt.Errorf("there are more than max_entries (%d) ROAs and providers", b.limit)
	}
	return nil
}

// ChangeROA adds a ROA, or else withdraws it.
func (b *Builder) ChangeROA(r ROA, add bool) error {
	if err := cmp.Or(r.Check(), b.grow(1)); err != nil {
		return err
	}
	if addr := r.Prefix.Addr(); addr.Is4() {
		b.ipv4.note(prefixindex.NewEntry(prefixindex.IPv4Of(addr), r.Prefix.Bits(), r.ASN, r.MaxLength), add)
	} else {
		b.ipv6.note(prefixindex.NewEntry(prefixindex.IPv6Of(addr), r.Prefix.Bits(), r.ASN, r.MaxLength), add)
	}
	return nil
}

// AddProviders adds to those that a customer has named.
func (b *Builder) AddProviders(customer uint32, providers []uint32) error {
	b.providers[customer] = append(slices.Clip(b.providers[customer]), providers...)
	return b.grow(max(len(b.providers[customer]), 1))
}

// AddAll adds all that another builder has added. That one cannot be used afterwards.
func (b *Builder) AddAll(other *Builder) error {
	b.ipv4.added = append(b.ipv4.added, other.ipv4.added...)
	b.ipv6.added = append(b.ipv6.added, other.ipv6.added...)
	for customer, providers := range other.providers {
		b.providers[customer] = append(slices.Clip(b.providers[customer]), providers...)
	}
	return b.grow(other.size)
}

// RemoveProviders drops a customer's ASPA, and reports whether there was one.
func (b *Builder) RemoveProviders(customer uint32) bool {
	_, had := b.providers[customer]
	delete(b.providers, customer)
	return had
}

// ErrUnknownWithdrawal means that an update does not fit the data that it is for.
var ErrUnknownWithdrawal = errors.New("a record that we do not have was withdrawn")

// Build returns the data with all changes applied. The builder cannot be used afterwards.
func (b *Builder) Build() (*Data, error) {
	d := &Data{providers: b.providers}
	var errIPv4, errIPv6 error
	d.ipv4, errIPv4 = b.ipv4.applyTo(b.base.ipv4)
	d.ipv6, errIPv6 = b.ipv6.applyTo(b.base.ipv6)
	size := d.ROACount()
	for customer, providers := range d.providers {
		d.providers[customer] = slices.Compact(slices.Sorted(slices.Values(providers)))
		d.customers.add(customer)
		size += len(providers)
	}
	if err := cmp.Or(errIPv4, errIPv6, b.checkSize(size)); err != nil {
		return nil, err
	}
	return d, nil
}

// changes is what an update does to the ROAs of one IP version.
type changes[A prefixindex.Address[A]] struct {
	// added is in blocks, since one slice would leave five times its size behind as it grew.
	added     [][]prefixindex.Entry[A]
	withdrawn []prefixindex.Entry[A]
}

func (c *changes[A]) note(e prefixindex.Entry[A], add bool) {
	const blockLen = 4096
	if !add {
		c.withdrawn = append(c.withdrawn, e)
		return
	}
	if len(c.added) == 0 || len(c.added[len(c.added)-1]) == blockLen {
		c.added = append(c.added, make([]prefixindex.Entry[A], 0, blockLen))
	}
	last := &c.added[len(c.added)-1]
	*last = append(*last, e)
}

// applyTo counts each ROA, so an update may both add and withdraw one, in either order.
func (c *changes[A]) applyTo(base roaSet[A]) (roaSet[A], error) {
	if len(c.added)+len(c.withdrawn) == 0 {
		return base, nil
	}
	entries := slices.Concat(append([][]prefixindex.Entry[A]{base.Entries}, c.added...)...)
	c.added = nil
	sortBehind(base.Entries, entries)
	slices.SortFunc(c.withdrawn, prefixindex.Compare)
	kept := entries[:0]
	for _, e := range entries {
		switch {
		case len(c.withdrawn) > 0 && prefixindex.Compare(e, c.withdrawn[0]) == 0:
			c.withdrawn = c.withdrawn[1:]
		case len(kept) == 0 || prefixindex.Compare(e, kept[len(kept)-1]) != 0:
			kept = append(kept, e)
		}
	}
	if len(c.withdrawn) > 0 {
		return base, fmt.Errorf("%w: %s", ErrUnknownWithdrawal, c.withdrawn[0].Prefix())
	}
	return roaSet[A]{prefixindex.New(kept)}, nil
}

// sortBehind sorts entries that begin with a copy of some that are sorted. It merges, since the rest is mostly short.
func sortBehind[A prefixindex.Address[A]](sorted, entries []prefixindex.Entry[A]) {
	rest := entries[len(sorted):]
	slices.SortFunc(rest, prefixindex.Compare)
	for i := 0; len(sorted) > 0; i++ {
		if len(rest) > 0 && prefixindex.Compare(rest[0], sorted[0]) < 0 {
			entries[i], rest = rest[0], rest[1:]
		} else {
			entries[i], sorted = sorted[0], sorted[1:]
		}
	}
}
