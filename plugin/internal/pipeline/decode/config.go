package decode

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"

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
	// Inspector is nil unless the steps of sessions are wanted beside their records.
	Inspector Inspector
}

// Config says how to decode every router's frames.
type Config struct {
	// Collector is the name that records get. If it is empty, they keep the name that their frames were stored with.
	Collector       string
	MaxMessageBytes int
	Default         RouterConfig
	// Table is nil unless the routing table is on.
	Table *rib.Config
	// RPKI is nil unless routes are to be validated. A component makes RPKISource from it.
	RPKI       *fetch.Config
	RPKISource *fetch.Source

	overrides bart.Table[*RouterConfig]
}

// NewConfig returns the defaults.
func NewConfig() *Config {
	return &Config{
		MaxMessageBytes: DefaultMaxMessageBytes,
		Default:         RouterConfig{Parsing: session.Parsing{MaxPeers: DefaultMaxPeers, MaxRecords: DefaultMaxRecords}},
	}
}

// WithTable returns a copy for a reader that wants nothing but a routing table.
func (c *Config) WithTable(table *rib.Config) *Config {
	other := &Config{MaxMessageBytes: c.MaxMessageBytes, Collector: c.Collector, Table: table, RPKISource: c.RPKISource}
	other.Default.Parsing = c.Default.Parsing
	for network, config := range c.overrides.All() {
		other.Override(network, &RouterConfig{Parsing: config.Parsing})
	}
	return other
}

// Override gives the routers in a network their own config. The longest match wins.
func (c *Config) Override(network netip.Prefix, config *RouterConfig) {
	c.overrides.Insert(network, config)
}

// FilterFingerprint returns a hash of the settings that decide which routes a consumer gets, and under which name.
func (c *Config) FilterFingerprint() string {
	hash := sha256.New()
	fmt.Fprintln(hash, c.Default.Filter.Fingerprint(), c.Table.CurrentKeep().Fingerprint(), c.RPKI != nil)
	testsTags := c.Default.Filter.TagNames() != nil
	for network, config := range c.overrides.AllSorted() {
		fmt.Fprintln(hash, network, config.Filter.Fingerprint())
		testsTags = testsTags || config.Filter.TagNames() != nil
	}
	if testsTags {
		fmt.Fprintln(hash, c.Default.Tags.Current().Fingerprint())
	}
	if c.Collector != "" {
		fmt.Fprintln(hash, "collector", c.Collector)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// ReplayFingerprint returns a hash of the further settings that decide what the same messages leave in the table.
func (c *Config) ReplayFingerprint() string {
	hash := sha256.New()
	fmt.Fprintln(hash, c.Table.StaleAfter, c.Table.MaxBytes)
	if c.RPKI != nil {
		fmt.Fprintln(hash, c.RPKI.Roles)
	}
	describe := func(p session.Parsing) { fmt.Fprintln(hash, p.Dialect, p.TLVCodes, p.AddPath, p.MaxRecords) }
	describe(c.Default.Parsing)
	for _, config := range c.overrides.AllSorted() {
		describe(config.Parsing)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// HasRaw reports whether the frames of any router are passed on in the raw format.
func (c *Config) HasRaw() bool {
	for _, config := range c.overrides.All() {
		if config.Raw {
			return true
		}
	}
	return c.Default.Raw
}

// ForRouter returns the config that applies to a router.
func (c *Config) ForRouter(router netip.Addr) *RouterConfig {
	if config, ok := c.overrides.Lookup(router); ok {
		return config
	}
	return &c.Default
}
