package record

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

var asTime = formatted(Time, appendTime, ParseTime)

var asRouterTime = formatted(Time, appendRouterTime, func(text string) (bmp.Timestamp, bool) {
	t, ok := ParseTime(text)
	if t.IsZero() {
		return bmp.Timestamp{}, ok
	}
	return bmp.Timestamp{Seconds: uint32(t.Unix()), Micros: uint32(t.Nanosecond() / 1000)}, ok
})

// ParseTime reads a value of the kind [Time].
func ParseTime(text string) (time.Time, bool) {
	t, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		t, err = userinput.Time(text) // A database may have written the record again.
	}
	return t, err == nil
}

const secondsPerDay = 24 * 60 * 60

func appendRouterTime(t bmp.Timestamp, dst []byte) []byte {
	return appendTime(time.Unix(int64(t.Seconds), int64(t.Micros)*1000), dst)
}

// AppendTime appends a time in the [TimeLayout].
func AppendTime(dst []byte, t time.Time) []byte { return appendTime(t, dst) }

// appendTime is several times as fast as [time.Time.AppendFormat].
func appendTime(t time.Time, dst []byte) []byte {
	t = t.UTC()
	year, month, day := t.Date()
	if year < 1970 || year > 9999 {
		return t.AppendFormat(dst, TimeLayout)
	}
	const blank = "0000-00-00T"
	dst = append(dst, blank...)
	date := (*[len(blank)]byte)(dst[len(dst)-len(blank):])
	putTwoDigits(date[0:], uint32(year)/100)
	putTwoDigits(date[2:], uint32(year)%100)
	putTwoDigits(date[5:], uint32(month))
	putTwoDigits(date[8:], uint32(day))
	return appendTimeOfDay(dst, uint32(t.Unix()%secondsPerDay), uint32(t.Nanosecond())/1000)
}

const timeOfDay = "00:00:00.000000Z"

func appendTimeOfDay(dst []byte, second, micros uint32) []byte {
	dst = append(dst, timeOfDay...)
	text := (*[len(timeOfDay)]byte)(dst[len(dst)-len(timeOfDay):])
	putTwoDigits(text[0:], second/3600)
	putTwoDigits(text[3:], second/60%60)
	putTwoDigits(text[6:], second%60)
	putTwoDigits(text[9:], micros/10000)
	putTwoDigits(text[11:], micros/100%100)
	putTwoDigits(text[13:], micros%100)
	return dst
}

// twoDigits is indexed by a number below 100. Its size spares a check of the bounds.
var twoDigits = func() (texts [256][2]byte) {
	for n := range byte(100) {
		texts[n] = [2]byte{'0' + n/10, '0' + n%10}
	}
	return texts
}()

func putTwoDigits(dst []byte, n uint32) { *(*[2]byte)(dst) = twoDigits[byte(n)] }
