// Package kafka registers the input and the output kafka_franz. Import it for
// that effect.
package kafka
