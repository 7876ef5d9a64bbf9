package history

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
)

// EachFileToReread is like [Sources.EachFile], except that the function may open each file as often as it needs, since pipes are saved.
// An error about one file does not keep the others from being read.
func (s *Sources) EachFileToReread(ctx context.Context, use func(name string, open func() (io.ReadCloser, error)) error) error {
	r := s.newReading(ctx, scope{})
	if err := cmp.Or(r.makePlan(), r.failure()); err != nil {
		return err
	}
	var failures []error
	for _, journal := range r.catalog.journals {
		failures = append(failures, fmt.Errorf("%s is a journal, and no capture", journal.name))
	}
	for _, o := range slices.Concat(r.plan.stored, r.plan.captures) {
		if err := use(o.name, o.open); err != nil {
			failures = append(failures, o.explain(err))
		}
	}
	return joinSome(failures)
}
