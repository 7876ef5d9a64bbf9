package archive

import (
	"bytes"
	"encoding/base64"
	"fmt"

	"github.com/tidwall/gjson"
)

// Frame is a line of a raw archive.
type Frame struct {
	Bytes []byte
	// Metadata returns the value of a key, or nothing.
	Metadata func(key string) string
}

// ReadFrame reports whether an object is a line of a raw archive, and if so returns its frame.
func ReadFrame(object []byte) (_ Frame, isFrame bool, _ error) {
	if bytes.HasPrefix(object, []byte(`{"type":`)) {
		return Frame{}, false, nil
	}
	parts := gjson.GetManyBytes(object, "frame", "metadata")
	encoded, metadata := parts[0], parts[1]
	if !encoded.Exists() || !metadata.IsObject() {
		return Frame{}, false, nil
	}
	frame, err := base64.StdEncoding.DecodeString(encoded.Str)
	if err != nil {
		return Frame{}, true, fmt.Errorf("its frame is not base64: %w", err)
	}
	values := metadata.Map()
	return Frame{frame, func(key string) string { return values[key].String() }}, true, nil
}
