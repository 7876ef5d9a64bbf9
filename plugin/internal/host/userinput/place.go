package userinput

import (
	"errors"
	"fmt"
)

type lineError struct {
	number int
	cause  error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.number, e.cause) }
func (e *lineError) Unwrap() error { return e.cause }

// AtLine says on which line of a text a fault is.
func AtLine(number int, err error) error { return &lineError{number, err} }

// InFile puts a file's name before an error, which may be from [AtLine].
func InFile(path string, err error) error {
	if _, hasLine := errors.AsType[*lineError](err); hasLine {
		return fmt.Errorf("%s, %w", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}
