package parquetfile

import "encoding/binary"

// The encodings here are those of "Parquet encoding definitions". Each decoder fills a slice whose length the caller has checked.

// readHybrid reads the hybrid of run-length encoding and bit-packing.
func readHybrid[T uint8 | int32 | int64](c *cursor, dst []T, width int) {
	if width > 32 {
		c.fail(errMalformed)
	}
	for len(dst) > 0 && c.err == nil {
		header := c.uvarint()
		count := int(min(header>>1, uint64(len(dst))))
		if header&1 == 1 { // It counts groups of eight.
			count = min(8*count, len(dst))
			unpack(c, dst[:count], width)
		} else {
			var value [4]byte
			copy(value[:], c.take((width+7)/8))
			fill(dst[:count], T(binary.LittleEndian.Uint32(value[:])))
		}
		dst = dst[count:]
	}
}

func fill[T any](dst []T, value T) {
	const worthCopying = 16
	done := min(len(dst), worthCopying)
	for i := range done {
		dst[i] = value
	}
	for done < len(dst) {
		done += copy(dst[done:], dst[:done])
	}
}

// unpack reads numbers of some bits each, the lowest bit first.
func unpack[T uint8 | int32 | int64](c *cursor, dst []T, width int) {
	packed := c.take((len(dst)*width + 7) / 8)
	if c.err != nil {
		return
	}
	if width == 8 {
		for i, b := range packed {
			dst[i] = T(b)
		}
		return
	}
	mask := uint64(1)<<width - 1
	for i := range dst {
		rest, shift := packed[i*width/8:], i*width%8
		var padded [9]byte
		if len(rest) < len(padded) {
			copy(padded[:], rest)
			rest = padded[:]
		}
		dst[i] = T((binary.LittleEndian.Uint64(rest)>>shift | uint64(rest[8])<<(64-shift)) & mask)
	}
}

// readDeltas reads DELTA_BINARY_PACKED.
func readDeltas(c *cursor, dst []int64) {
	const maxBlockSize = 1 << 20
	blockSize, miniblocks, count := c.uvarint(), c.uvarint(), c.uvarint()
	value := c.varint()
	if count != uint64(len(dst)) || blockSize > maxBlockSize || miniblocks == 0 || blockSize/miniblocks < 8 {
		c.fail(errMalformed)
	}
	if c.err != nil || len(dst) == 0 {
		return
	}
	dst[0], dst = value, dst[1:]
	perMiniblock := int(blockSize / miniblocks)
	for len(dst) > 0 && c.err == nil {
		least := c.varint()
		for _, width := range c.take(int(miniblocks)) {
			if len(dst) == 0 {
				return
			}
			if width > 64 {
				c.fail(errMalformed)
			}
			miniblock := cursor{data: c.take(perMiniblock * int(width) / 8)}
			deltas := dst[:min(perMiniblock, len(dst))]
			unpack(&miniblock, deltas, int(width))
			for i, delta := range deltas {
				value += least + delta
				deltas[i] = value
			}
			dst = dst[len(deltas):]
		}
	}
}
