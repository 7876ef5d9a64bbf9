package rpki

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Journals hold changes, so every later release must read this format.
//
// A change is a list of items, each of which starts with a byte for its kind. AS numbers and counts are varints.
const (
	// One of these two is the last item. The first says that the result is no data at all.
	itemNoData = 0
	itemEnd    = 1

	// A ROA has a byte each for its prefix's length and its maximum length, as many bytes of its address
	// as the prefix needs, and its AS number.
	itemAddIPv4      = 2
	itemWithdrawIPv4 = 3
	itemAddIPv6      = 4
	itemWithdrawIPv6 = 5

	// itemSetASPA has the customer, the number of its providers, and those.
	itemSetASPA = 6
	// itemRemoveASPA has the customer.
	itemRemoveASPA = 7
)

// AppendChange appends what [ApplyChange] needs to make one set of data from another. Either may be nil, for no data.
func AppendChange(dst []byte, from, to *Data) []byte {
	if to == nil {
		return append(dst, itemNoData)
	}
	from = cmp.Or(from, new(Data))
	for roa, isAdded := range from.differences(to) {
		dst = appendROA(dst, roa, isAdded)
	}
	for _, customer := range slices.Sorted(maps.Keys(from.providers)) {
		if _, stays := to.providers[customer]; !stays {
			dst = appendASN(append(dst, itemRemoveASPA), customer)
		}
	}
	for _, customer := range slices.Sorted(maps.Keys(to.providers)) {
		providers := to.providers[customer]
		if before, had := from.providers[customer]; !had || !slices.Equal(before, providers) {
			dst = appendASPA(dst, customer, providers)
		}
	}
	return append(dst, itemEnd)
}

func appendROA(dst []byte, roa ROA, isAdded bool) []byte {
	addr, bits := roa.Prefix.Addr(), roa.Prefix.Bits()
	var kind byte
	switch {
	case addr.Is4() && isAdded:
		kind = itemAddIPv4
	case addr.Is4():
		kind = itemWithdrawIPv4
	case isAdded:
		kind = itemAddIPv6
	default:
		kind = itemWithdrawIPv6
	}
	dst = append(dst, kind, byte(bits), roa.MaxLength)
	dst = append(dst, addr.AsSlice()[:(bits+7)/8]...)
	return appendASN(dst, roa.ASN)
}

func appendASPA(dst []byte, customer uint32, providers []uint32) []byte {
	dst = appendASN(append(dst, itemSetASPA), customer)
	dst = binary.AppendUvarint(dst, uint64(len(providers)))
	for _, provider := range providers {
		dst = appendASN(dst, provider)
	}
	return dst
}

func appendASN(dst []byte, asn uint32) []byte { return binary.AppendUvarint(dst, uint64(asn)) }

// ApplyChange returns the data that a change from [AppendChange] leads to. Nil stands for no data.
func ApplyChange(from *Data, change []byte) (*Data, error) {
	if slices.Equal(change, []byte{itemNoData}) {
		return nil, nil
	}
	b := NewBuilder(from, math.MaxInt)
	c := wire.NewCursor(change)
	for kind := c.Uint8("kind"); kind != itemEnd && c.Err() == nil; kind = c.Uint8("kind") {
		if err := b.applyItem(kind, &c); err != nil {
			c.Fail(err)
		}
	}
	if c.Len() > 0 {
		c.Failf("%d bytes follow the end", c.Len())
	}
	if c.Err() != nil {
		return nil, fmt.Errorf("the change of RPKI data is malformed: %w", c.Err())
	}
	return b.Build()
}

func (b *Builder) applyItem(kind byte, c *wire.Cursor) error {
	switch kind {
	case itemAddIPv4, itemWithdrawIPv4:
		return b.ChangeROA(readROA(c, 4), kind == itemAddIPv4)
	case itemAddIPv6, itemWithdrawIPv6:
		return b.ChangeROA(readROA(c, 16), kind == itemAddIPv6)
	case itemSetASPA:
		customer := readASN(c)
		providers := make([]uint32, c.Count("providers"))
		for i := range providers {
			providers[i] = readASN(c)
		}
		b.RemoveProviders(customer)
		return b.AddProviders(customer, providers)
	case itemRemoveASPA:
		if customer := readASN(c); !b.RemoveProviders(customer) {
			return fmt.Errorf("%w: the ASPA of AS%d", ErrUnknownWithdrawal, customer)
		}
		return nil
	default:
		return fmt.Errorf("an item is of the unknown kind %d", kind)
	}
}

// readROA leaves the checks to [ROA.Check].
func readROA(c *wire.Cursor, addressLen int) ROA {
	bits := int(c.Uint8("prefix length"))
	maxLength := c.Uint8("maximum length")
	var address [16]byte
	copy(address[:], c.Bytes((bits+7)/8, "prefix"))
	addr, _ := netip.AddrFromSlice(address[:addressLen])
	return ROA{netip.PrefixFrom(addr, bits), maxLength, readASN(c)}
}

func readASN(c *wire.Cursor) uint32 {
	asn := c.Uvarint("AS number")
	if asn > math.MaxUint32 {
		c.Failf("%d is no AS number", asn)
	}
	return uint32(asn)
}
