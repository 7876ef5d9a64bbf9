package telemetry

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// exporter has one series for each number.
type exporter struct {
	canRemove bool
	values    map[int]float64
}

func (e *exporter) series(label int) []Series {
	return []Series{func(value float64) {
		e.values[label] = value
		if e.canRemove && AcceptRemoval(value) {
			delete(e.values, label)
		}
	}}
}

// comeAndGo has labels in use one after another, and returns those that were admitted.
func (e *exporter) comeAndGo(b *Budget[int], labels ...int) (admitted []int) {
	for _, label := range labels {
		if b.Acquire(label) {
			e.values[label] = 0
			b.Release(label)
			admitted = append(admitted, label)
		}
	}
	return admitted
}

func TestTheLabelsThatHaveBeenUnusedLongestMakeRoom(t *testing.T) {
	e := exporter{canRemove: true, values: map[int]float64{0: 7}}
	b := NewBudget(3, e.series)
	assert.True(t, b.Acquire(0))
	labels := []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 15, 17}
	assert.Equal(t, labels, e.comeAndGo(b, labels...))
	assert.Equal(t, map[int]float64{0: 7, 15: 0, 17: 0}, e.values)

	assert.True(t, b.Acquire(18))
	assert.True(t, b.Acquire(19))
	assert.False(t, b.Acquire(20), "all room is in use")
	assert.True(t, b.Acquire(19))
}

func TestAnExporterThatCannotRemoveStaysBounded(t *testing.T) {
	e := exporter{values: map[int]float64{}}
	assert.Equal(t, []int{1, 2, 3, 4, 5, 2}, e.comeAndGo(NewBudget(1, e.series), 1, 2, 3, 4, 5, 6, 7, 2))
	assert.Equal(t, []float64{0, 0, 0, 0, 0}, slices.Collect(maps.Values(e.values)))
}

func TestANegativeZeroOfAUserIsAValue(t *testing.T) {
	assert.False(t, AcceptRemoval(math.Copysign(0, -1)))
}
