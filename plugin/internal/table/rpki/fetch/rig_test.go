package fetch

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"testing"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// testLog puts a source's messages where a test can wait for them.
type testLog struct{ *testenv.Lines }

func (l testLog) Infof(format string, args ...any) { fmt.Fprintf(l, format+"\n", args...) }
func (l testLog) Warnf(format string, args ...any) { fmt.Fprintf(l, format+"\n", args...) }

type rig struct {
	*Source
	t   *testing.T
	log testLog
}

func withDefaults(config Config) *Config {
	if config.Refresh == 0 {
		config.Refresh = DefaultRefresh
	}
	if config.MaxEntries == 0 {
		config.MaxEntries = DefaultMaxEntries
	}
	config.ExpireAfter = DefaultExpireAfter
	config.StartupWait = DefaultStartupWait
	return &config
}

func newRig(t *testing.T, config Config) *rig {
	log := testLog{testenv.NewLines(t)}
	return &rig{New(withDefaults(config), log), t, log}
}

// start runs the source until the test ends.
func (r *rig) start() *rig {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.t.Cleanup(func() {
		cancel()
		running.Wait()
		r.Close()
	})
	return r
}

var ourPrefix = netip.MustParsePrefix("192.0.2.0/24")

// origins returns the AS numbers of the ROAs in force for ourPrefix.
func (s *Source) origins() (asns []int) {
	if data := s.Data(); data != nil {
		for roa := range data.Covering(ourPrefix) {
			asns = append([]int{int(roa.ASN)}, asns...)
		}
	}
	return asns
}
