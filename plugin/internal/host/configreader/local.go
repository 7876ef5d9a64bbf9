package configreader

import (
	"errors"
	"io/fs"
)

type localError struct{ error }

func (e localError) Unwrap() error { return e.error }

// Local marks an error as one that lies in this machine and not in the config.
func Local(err error) error { return localError{err} }

// IsLocal reports whether an error was marked by [Local], or is about a file that cannot be read.
func IsLocal(err error) bool {
	_, isMarked := errors.AsType[localError](err)
	_, isOfFile := errors.AsType[*fs.PathError](err)
	return isMarked || isOfFile
}
