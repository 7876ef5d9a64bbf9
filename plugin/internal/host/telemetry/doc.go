// Package telemetry bounds what routers can cause in the log and the metrics. With a [Log] they can
// neither flood the log nor forge a line in it, and with a [Budget] they can create only so many series.
//
// It also carries to our Prometheus exporter what Benthos' metrics have no place for: a help text
// ([Registry]) and the removal of a series ([AcceptRemoval]).
package telemetry
