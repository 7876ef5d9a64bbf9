package session

import (
	"fmt"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// AddPathMode says who decides whether NLRI have path IDs.
type AddPathMode string

// The modes. In the zero mode the OPENs, the TLVs and the bytes decide.
const (
	AddPathAlways AddPathMode = "always"
	AddPathNever  AddPathMode = "never"
)

// Parsing holds the settings that change what a session makes of a frame. They are
// part of a [Snapshot], so their JSON names are a stored format.
type Parsing struct {
	Dialect    string         `json:"dialect,omitempty"` // empty to detect it
	TLVCodes   map[string]int `json:"tlv_codes,omitempty"`
	AddPath    AddPathMode    `json:"add_path,omitempty"`
	MaxPeers   int            `json:"max_peers"`
	MaxRecords int            `json:"max_records_per_message"`

	numbering bmp.Numbering
}

// Prepare checks the settings. It must be called after they are set or changed.
func (o *Parsing) Prepare() (err error) {
	if o.AddPath != "" && o.AddPath != AddPathAlways && o.AddPath != AddPathNever {
		return fmt.Errorf("unknown add_path %q; use auto, always or never", o.AddPath)
	}
	o.numbering, err = bmp.NewNumbering(o.Dialect, o.TLVCodes)
	return err
}

// OverriddenBy returns o with whichever of dialect, TLV codes and ADD-PATH mode
// other does not leave to detection. The result needs preparing.
func (o Parsing) OverriddenBy(other Parsing) Parsing {
	if other.Dialect != "" {
		o.Dialect = other.Dialect
	}
	if len(other.TLVCodes) > 0 {
		o.TLVCodes = other.TLVCodes
	}
	if other.AddPath != "" {
		o.AddPath = other.AddPath
	}
	return o
}
