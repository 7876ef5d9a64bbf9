package journaltest

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// survival returns a function that says, for one unsynced change after another, whether it outlasts a power cut.
// That is true for none of them, for all, for those up to some point, or for any.
func survival(random *rand.Rand, changes int) func() bool {
	switch random.IntN(4) {
	case 0:
		return func() bool { return false }
	case 1:
		return func() bool { return true }
	case 2:
		left := random.IntN(changes + 1)
		return func() bool {
			left--
			return left >= 0
		}
	default:
		return func() bool { return random.IntN(2) == 0 }
	}
}

// content is a file apart from its name.
type content struct {
	// data is what a read finds, and synced is what a power cut starts from.
	data, synced []byte
	unsynced     []edit
}

// edit is a [write] or a [truncation].
type edit interface{ applyTo(data []byte) []byte }

type write struct {
	offset int
	data   []byte
}

func (w write) applyTo(data []byte) []byte {
	if len(w.data) > 0 {
		data = truncation(max(len(data), w.offset+len(w.data))).applyTo(data)
		copy(data[w.offset:], w.data)
	}
	return data
}

// truncation is a new size. What it adds is zeros.
type truncation int

func (size truncation) applyTo(data []byte) []byte {
	return append(data, make([]byte, max(int(size)-len(data), 0))...)[:size]
}

func (c *content) change(e edit) {
	c.data = e.applyTo(c.data)
	c.unsynced = append(c.unsynced, e)
}

func (c *content) sync() {
	for _, e := range c.unsynced {
		c.synced = e.applyTo(c.synced)
	}
	c.unsynced = nil
}

// powerCut tears each unsynced write in two, and loses some of the pieces. The file may keep its size all the same.
func (c *content) powerCut(random *rand.Rand) {
	var pieces []edit
	for _, e := range c.unsynced {
		if w, isWrite := e.(write); isWrite {
			tear := random.IntN(len(w.data) + 1)
			pieces = append(pieces, write{w.offset, w.data[:tear]}, write{w.offset + tear, w.data[tear:]})
		} else {
			pieces = append(pieces, e)
		}
	}
	survives := survival(random, len(pieces))
	c.unsynced = slices.DeleteFunc(pieces, func(edit) bool { return !survives() })
	if random.IntN(2) == 0 {
		c.unsynced = append(c.unsynced, truncation(len(c.data)))
	}
	c.sync()
	c.data = slices.Clone(c.synced)
}

type folder struct {
	// files is what a listing finds, and synced is what a power cut starts from.
	files, synced map[string]*content
	unsynced      []renaming
}

// renaming makes a file if it has no old name, and removes it if it has no new one. It happens as a whole or not at all.
type renaming struct {
	from, to string
	file     *content
}

func (r renaming) applyTo(files map[string]*content) {
	if files[r.from] == r.file {
		delete(files, r.from)
	}
	if r.to != "" {
		files[r.to] = r.file
	}
}

func newFolder() *folder { return &folder{files: map[string]*content{}, synced: map[string]*content{}} }

func (f *folder) change(r renaming) {
	r.applyTo(f.files)
	f.unsynced = append(f.unsynced, r)
}

func (f *folder) sync() { f.synced, f.unsynced = maps.Clone(f.files), nil }

func (f *folder) powerCut(random *rand.Rand) {
	survives := survival(random, len(f.unsynced))
	f.files = f.synced
	for _, r := range f.unsynced {
		if survives() {
			r.applyTo(f.files)
		}
	}
	f.sync()
	for _, name := range slices.Sorted(maps.Keys(f.files)) {
		f.files[name].powerCut(random)
	}
}
