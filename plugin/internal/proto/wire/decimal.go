package wire

import (
	"encoding/binary"
	"math/bits"
	"strconv"
)

// AppendDecimal is [strconv.AppendUint] in base 10. A record is mostly short
// numbers of unpredictable length, so this works out eight digits at once, one in
// each byte of a word, with no branch to mispredict. It may write up to seven
// bytes of dst's spare capacity beyond the result.
func AppendDecimal(dst []byte, n uint64) []byte {
	if n >= 1e8 {
		return strconv.AppendUint(dst, n, 10)
	}
	// The word is split into two halves of four digits, then four quarters of two,
	// then eight bytes of one. Multiplying by 10486/2^20 divides a number below 10000
	// by 100, and multiplying by 103/2^10 divides a number below 100 by 10.
	x := (n / 10000) | (n%10000)<<32
	hundreds := ((x * 10486) >> 20) & 0x0000007f_0000007f
	x = hundreds | (x-hundreds*100)<<16
	tens := ((x * 103) >> 10) & 0x000f_000f_000f_000f
	x = tens | (x-tens*10)<<8

	// The first digit is in the lowest byte, so leading zeros are trailing zero bytes.
	// Setting a bit in the highest byte keeps the last digit, even if it is zero.
	zeros := bits.TrailingZeros64(x|1<<56) / 8
	x >>= 8 * zeros
	dst = binary.LittleEndian.AppendUint64(dst, x|0x30303030_30303030) // 0x30 is '0'.
	return dst[:len(dst)-zeros]
}
