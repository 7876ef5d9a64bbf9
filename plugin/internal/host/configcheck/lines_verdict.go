package configcheck

import (
	"sync/atomic"

	"github.com/redpanda-data/benthos/v4/public/service"
)

// linesVerdict is nil in a program that does not look at its configs. It belongs to the process, since
// Benthos builds resources before it offers any other place to keep it.
var linesVerdict atomic.Pointer[error]

// DecideOnLines sets the answer of [MayJoinLines] for the components that are built from now on. An
// obstacle says why they must not join records, and nil that they may.
func DecideOnLines(obstacle error) { linesVerdict.Store(&obstacle) }

// MayJoinLines reports whether a component with payload: lines may join records. Unless that is known
// to be safe, it logs what follows.
//
// A step that reads a message of many lines as one record destroys or misroutes the records in it,
// often without an error. A message of one line suits every step, so in doubt a message gets one record.
func MayJoinLines(log *service.Logger) bool {
	obstacle := linesVerdict.Load()
	switch {
	case obstacle == nil:
		log.Warn("payload: lines puts many records in one message, and this program does not check what reads it. " +
			"A step that takes it for one record, such as a mutation, loses them: " +
			"put unarchive: {format: lines} before such a step, or use payload: json")
	case *obstacle != nil:
		log.Infof("payload: lines gives each record a message of its own, since %v", *obstacle)
		return false
	}
	return true
}
