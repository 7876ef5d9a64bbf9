package decode

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// The default limits, each well above what real networks bring.
const (
	DefaultMaxMessageBytes = 1 << 20
	DefaultMaxPeers        = 100_000
	DefaultMaxRecords      = 1_000_000
)

// RouterConfig says how to decode one router's frames.
type RouterConfig struct {
	render.Config
	Parsing session.Parsing
}

// Config says how to decode every router's frames.
type Config struct {
	MaxMessageBytes int
	Default         RouterConfig
	// Table is nil unless the routing table is on.
	Table *rib.Config
	// RPKI is nil unless routes are to be validated. A component makes Source from it.
	RPKI   *fetch.Config
	Source *fetch.Source
	// Observer, if it is set, is the table's [rib.Host.Observer].
	Observer event.Handler

	overrides bart.Table[*RouterConfig]
}

// NewConfig returns the defaults.
func NewConfig() *Config {
	return &Config{
		MaxMessageBytes: DefaultMaxMessageBytes,
		Default:         RouterConfig{Parsing: session.Parsing{MaxPeers: DefaultMaxPeers, MaxRecords: DefaultMaxRecords}},
	}
}

// Override gives the routers in a network their own config. The longest match wins.
func (c *Config) Override(network netip.Prefix, config *RouterConfig) {
	c.overrides.Insert(network, config)
}

// Stages returns the stages that every session needs. The routing table, if it is on, does their work.
func (c *Config) Stages() []event.Stage {
	if c.Source == nil || c.Table != nil {
		return nil
	}
	return []event.Stage{c.Source.Stage}
}

// NewTable returns the routing table for a host that has yet to get a validator.
func (c *Config) NewTable(host rib.Host) *rib.Table {
	if c.Source != nil {
		host.Validator = c.Source
	}
	return rib.New(c.Table, host)
}

// FilterFingerprint returns a hash of the settings that decide which routes a consumer gets.
func (c *Config) FilterFingerprint() string {
	hash := sha256.New()
	fmt.Fprintln(hash, c.Default.Filter.Fingerprint(), c.Table.Keep.Fingerprint(), c.RPKI != nil)
	for network, config := range c.overrides.AllSorted() {
		fmt.Fprintln(hash, network, config.Filter.Fingerprint())
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// ForRouter returns the config that applies to a router.
func (c *Config) ForRouter(router netip.Addr) *RouterConfig {
	if config, ok := c.overrides.Lookup(router); ok {
		return config
	}
	return &c.Default
}
