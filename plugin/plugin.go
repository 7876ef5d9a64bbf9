// Package plugin adds BMP, the BGP Monitoring Protocol, to Benthos and Redpanda
// Connect. Import it for its side effects:
//
//	import _ "github.com/connect-bmp/connect-bmp/plugin"
//
// It registers the input, the scanner, the processor and the output named bmp, the output bmp_alerts, and
// Bloblang methods whose names start with ip_. Call [Drain] to stop without loss.
package plugin
