package parquet

import (
	"encoding/binary"
	"encoding/json"
	"math"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/parquet-go/parquet-go"
)

// A columnType is a Parquet type together with the conversion of JSON values to it.
type columnType struct {
	parquet.Type
	accepts string // The values that the type can hold, as error messages describe them.
	width   int    // The size of a value in memory, or 0 if it varies.

	// parse appends a JSON value to dst as parquet-go lays it out in memory,
	// or reports that the type cannot hold it.
	parse func(dst, value []byte) ([]byte, bool)
}

var (
	typeBoolean = &columnType{parquet.BooleanType, "true or false", 1, parseBoolean}
	typeInt32   = &columnType{parquet.Int32Type, "a 32-bit integer", 4, parseInt32}
	typeInt64   = &columnType{parquet.Int64Type, "a 64-bit integer", 8, parseInt64}
	typeUint64  = &columnType{parquet.Uint(64).Type(), "an unsigned integer", 8, parseUint64}
	typeFloat   = &columnType{parquet.FloatType, "a 32-bit number", 4, parseFloat}
	typeDouble  = &columnType{parquet.DoubleType, "a number", 8, parseDouble}
	typeBytes   = &columnType{parquet.ByteArrayType, "a string or bytes", 0, parseBytes}
	typeBSON    = &columnType{parquet.BSON().Type(), "bytes", 0, parseBytes}
	typeString  = &columnType{parquet.String().Type(), "a UTF-8 string", 0, parseString}
	typeEnum    = &columnType{parquet.Enum().Type(), "a UTF-8 string", 0, parseString}
	typeJSON    = &columnType{parquet.JSON().Type(), "JSON in UTF-8", 0, parseJSON}
	typeUUID    = &columnType{parquet.UUID().Type(), "a UUID", 16, parseUUID}
	// typeTextMap is not the type of a leaf. It asks newNode for a MAP.
	typeTextMap = &columnType{}
)

func parseBoolean(dst, value []byte) ([]byte, bool) {
	if string(value) == "true" {
		return append(dst, 1), true
	}
	return append(dst, 0), string(value) == "false"
}

func parseInt32(dst, value []byte) ([]byte, bool) {
	n, err := strconv.ParseInt(string(value), 10, 32)
	return binary.NativeEndian.AppendUint32(dst, uint32(n)), err == nil
}

func parseInt64(dst, value []byte) ([]byte, bool) {
	n, err := strconv.ParseInt(string(value), 10, 64)
	return binary.NativeEndian.AppendUint64(dst, uint64(n)), err == nil
}

func parseUint64(dst, value []byte) ([]byte, bool) {
	n, err := strconv.ParseUint(string(value), 10, 64)
	return binary.NativeEndian.AppendUint64(dst, n), err == nil
}

func parseFloat(dst, value []byte) ([]byte, bool) {
	f, err := strconv.ParseFloat(string(value), 32)
	return binary.NativeEndian.AppendUint32(dst, math.Float32bits(float32(f))), err == nil && json.Valid(value)
}

func parseDouble(dst, value []byte) ([]byte, bool) {
	f, err := strconv.ParseFloat(string(value), 64)
	return binary.NativeEndian.AppendUint64(dst, math.Float64bits(f)), err == nil && json.Valid(value)
}

func parseBytes(dst, value []byte) ([]byte, bool) {
	text, ok := unquote(value)
	return append(dst, text...), ok
}

func parseString(dst, value []byte) ([]byte, bool) {
	text, ok := unquote(value)
	return append(dst, text...), ok && utf8.Valid(text)
}

func parseJSON(dst, value []byte) ([]byte, bool) {
	// DuckDB refuses a whole column of JSON for one lone surrogate.
	return append(dst, withoutLoneSurrogates(value)...), json.Valid(value) && utf8.Valid(value)
}

func parseUUID(dst, value []byte) ([]byte, bool) {
	text, ok := unquote(value)
	id, err := uuid.ParseBytes(text)
	return append(dst, id[:]...), ok && err == nil
}

// timestampType returns a UTC timestamp. A time with digits finer than unit is
// refused if exact is set, and loses those digits otherwise.
func timestampType(unit parquet.TimeUnit, exact bool) *columnType {
	tick := int64(unit.Duration())
	perSecond := int64(time.Second) / tick
	maxSeconds := math.MaxInt64/perSecond - 1
	parse := func(dst, value []byte) ([]byte, bool) {
		var t time.Time
		text, ok := unquote(value)
		if !ok || t.UnmarshalText(text) != nil {
			return dst, false
		}
		seconds, nanos := t.Unix(), int64(t.Nanosecond())
		fits := max(seconds, -seconds) <= maxSeconds && (!exact || nanos%tick == 0)
		return binary.NativeEndian.AppendUint64(dst, uint64(seconds*perSecond+nanos/tick)), fits
	}
	return &columnType{parquet.Timestamp(unit).Type(), "an RFC 3339 time within the range of its unit", 8, parse}
}
