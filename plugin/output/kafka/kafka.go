// Package kafka registers the input and the output kafka_franz, as
// [github.com/connect-bmp/connect-bmp/plugin/kafka] does. New programs should import that.
package kafka

import _ "github.com/connect-bmp/connect-bmp/plugin/kafka" // It has the components.
