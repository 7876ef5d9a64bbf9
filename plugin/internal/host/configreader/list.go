package configreader

import "github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"

// ListSkippingEmpty is [Reader.List], except that it leaves out an empty entry
// instead of refusing it. Use it only where a shorter list cannot lift a limit,
// as with a list of servers.
func (r *Reader) ListSkippingEmpty(path ...string) []string {
	var all []string
	for _, entry := range Read(r, r.FieldStringList, path...) {
		items, _ := userinput.Lists([]string{entry}) // The only error is an empty entry.
		all = append(all, items...)
	}
	return all
}
