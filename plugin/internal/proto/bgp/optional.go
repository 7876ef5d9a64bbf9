package bgp

// Optional is a value that may be absent, without the allocation of a pointer.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns a present value.
func Some[T any](value T) Optional[T] { return Optional[T]{value, true} }

// Pointer returns a pointer to a copy of the value, or nil if it is absent.
func (o Optional[T]) Pointer() *T {
	if !o.Present {
		return nil
	}
	return &o.Value
}
