package mrt

// A false header can claim 65,535 entries, and only going through them shows that it is false.
// With such a header every few bytes, the same bytes would be gone through thousands of times.
// So long lists are paid for from an allowance that grows as the file is read.
const (
	// A list of up to this many entries or peers is always read. Real ones are seldom longer.
	shortListLen = 1024
	// The allowance starts with enough for 16 of the longest lists.
	firstAllowance = 16 << 16
	// An entry has at least 8 bytes, so a true record earns 32 times what it costs.
	allowancePerByte = 4
)

// effort counts the items of the long lists that have been read.
type effort int64

// allowsLongList takes the number of bytes that the reader has left behind.
func (e *effort) allowsLongList(offset int64) bool {
	return int64(*e) < firstAllowance+allowancePerByte*offset
}

func (e *effort) add(listLen int) {
	if listLen > shortListLen {
		*e += effort(listLen)
	}
}
