package rib

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// ref is the offset of a value in a pool. Zero stands for the empty value.
type ref uint32

const (
	userCountLen = 4
	// indexEntryBytes is about what an entry of a pool's index costs, free slots included.
	indexEntryBytes = 16
	// fullPool leaves room above it for the values of held routes that change.
	fullPool = math.MaxInt32
)

// leastEntryLen is the length in a pool of a value of one byte.
const leastEntryLen = userCountLen + 2

// index returns a number below [pool.indexLimit] that no other value of the pool has.
func (r ref) index() int { return (int(r) + leastEntryLen - 1) / leastEntryLen }

func (p *pool) indexLimit() int { return ref(len(p.entries)).index() + 1 }

var hashSeed = maphash.MakeSeed()

// pool holds each distinct value once, and counts its users.
//
// A value's bytes never change or move: a pool only grows, until its owner replaces it
// with one that has no unused values. So a slice of a value is valid for ever.
type pool struct {
	// entries has for each value the number of its users, its length, and its bytes.
	entries []byte
	// index finds a value by its hash. Of two that collide it has the later, and the
	// earlier is merely not shared any further.
	index       map[uint32]ref
	unusedBytes int
	// last is the value that was last added, which the next route often has too.
	last ref
}

// add returns the reference to a value. It counts no user.
func (p *pool) add(value []byte) ref {
	if len(value) == 0 {
		return 0
	}
	if !bytes.Equal(p.value(p.last), value) {
		p.last = p.findOrAppend(value)
	}
	return p.last
}

func (p *pool) findOrAppend(value []byte) ref {
	hash := uint32(maphash.Bytes(hashSeed, value))
	if r, ok := p.index[hash]; ok && bytes.Equal(p.value(r), value) {
		return r
	}
	if p.index == nil {
		p.index = map[uint32]ref{}
		p.entries = []byte{0} // No value may have offset 0.
	}
	r := ref(len(p.entries))
	p.entries = binary.LittleEndian.AppendUint32(p.entries, 0)
	p.entries = wire.AppendCounted(p.entries, value)
	p.index[hash] = r
	p.unusedBytes += userCountLen + len(value)
	return r
}

func (p *pool) value(r ref) []byte {
	if r == 0 {
		return nil
	}
	entry := p.entries[r+userCountLen:]
	length, lengthLen := binary.Uvarint(entry)
	return entry[lengthLen:][:length:length]
}

// replace moves one user from one value to another. Either may be the empty value.
func (p *pool) replace(from, to ref) {
	if to != 0 && p.addUsers(to, 1) == 1 {
		p.unusedBytes -= userCountLen + len(p.value(to))
	}
	if from != 0 && p.addUsers(from, -1) == 0 {
		p.unusedBytes += userCountLen + len(p.value(from))
	}
}

func (p *pool) addUsers(r ref, n int) (users int) {
	users = int(binary.LittleEndian.Uint32(p.entries[r:])) + n
	binary.LittleEndian.PutUint32(p.entries[r:], uint32(users))
	return users
}

func (p *pool) bytes() int { return cap(p.entries) + len(p.index)*indexEntryBytes }

func (p *pool) isFull() bool { return len(p.entries) > fullPool }
