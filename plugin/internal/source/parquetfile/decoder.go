package parquetfile

import (
	"errors"
	"fmt"
	"sync"
)

const (
	// readAhead is the least that is read of a row group at a time, since a read may be a request to S3.
	readAhead = 256 << 10

	// A few bytes can claim billions of nulls. So a row group may take this much memory, and so much for each of its bytes.
	baseBudget    = 128 << 20
	budgetPerByte = 1000
	// maxBudget keeps the offsets of values within 32 bits.
	maxBudget = 1<<31 - 1
)

// A decoder decodes the columns of one row group as they are needed. It keeps its storage for the next.
type decoder struct {
	file   *File
	schema *schema
	rows   int
	chunks []chunk
	// start and end enclose the chunks.
	start, end int64
	budget     int

	// window has the bytes of the file from windowStart on.
	window      []byte
	windowStart int64

	// columns is indexed like chunks.
	columns []column
	// err is the first failure. After it, each column is empty.
	err error

	// These are storage.
	page     []byte
	lengths  []int64
	selected []int32
	renderer renderer
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// withGroup lends use a decoder for a row group, and returns the decoder's error.
func (f *File) withGroup(index int, use func(*decoder)) error {
	d := decoders.Get().(*decoder)
	defer decoders.Put(d)
	if d.err = d.begin(f, index); d.err == nil && d.rows > 0 {
		use(d)
	}
	d.file = nil
	if d.err != nil {
		return fmt.Errorf("row group %d: %w", index+1, d.err)
	}
	return nil
}

func (d *decoder) begin(f *File, index int) (err error) {
	d.file, d.schema, d.window = f, f.meta.schema, d.window[:0]
	if d.rows, d.chunks, err = f.meta.readGroup(index, d.chunks[:0]); err != nil || d.rows == 0 {
		return err
	}
	d.start, d.end = f.footerStart, 0
	for i, k := range d.chunks {
		hasSlotsForRows := k.slots == d.rows || k.slots > d.rows && d.schema.leaves[i].repeated > 0
		if k.start < 0 || k.size < 0 || k.size > f.footerStart-k.start || !hasSlotsForRows {
			return damaged("the footer", errMalformed)
		}
		d.start, d.end = min(d.start, k.start), max(d.end, k.start+k.size)
	}
	d.budget = int(min(baseBudget+budgetPerByte*(d.end-d.start), maxBudget))
	d.columns, _ = extend(d.columns[:0], len(d.chunks))
	for i := range d.columns {
		d.columns[i].isDecoded = false
	}
	const bytesPerRow = 16
	return d.spend(d.rows * bytesPerRow)
}

// spend must be called before memory is taken for a size that the file states.
func (d *decoder) spend(size int) error {
	if d.budget -= size; d.budget < 0 {
		return errors.New("it is damaged, or too large to decode in memory")
	}
	return nil
}

// fetch returns some bytes of the row group.
func (d *decoder) fetch(start, end int64) ([]byte, error) {
	if start < d.windowStart || end > d.windowStart+int64(len(d.window)) {
		d.windowStart = max(d.start, min(start, d.end-readAhead))
		size := int(min(d.end, max(end, start+readAhead)) - d.windowStart)
		if err := d.spend(size); err != nil {
			return nil, err
		}
		d.window, _ = extend(d.window[:0], size)
		if err := readAt(d.file.source, d.window, d.windowStart); err != nil {
			return nil, err
		}
	}
	return d.window[start-d.windowStart : end-d.windowStart], nil
}

// column returns the column of a leaf. That of nil has only nulls.
func (d *decoder) column(leaf *node) *column {
	if leaf == nil || d.err != nil {
		return new(column)
	}
	col, k := &d.columns[leaf.column], &d.chunks[leaf.column]
	if col.isDecoded {
		return col
	}
	pages, err := d.fetch(k.start, k.start+k.size)
	if err == nil {
		err = d.decode(col, leaf, k, pages)
	}
	if err == nil && leaf.kind == kindUnsupported && len(col.Index) > 0 {
		err = errors.New("its type is not one that a record has")
	}
	if err != nil {
		d.err = fmt.Errorf("column %q: %w", leaf.path, err)
		return new(column)
	}
	return col
}

// texts returns the column at a path, if it has strings.
func (d *decoder) texts(path string) *Column {
	return &d.column(d.schema.leaf(path, kindText, kindBytes)).Column
}
