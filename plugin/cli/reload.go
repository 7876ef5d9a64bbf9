package cli

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
)

// Benthos has no hook before it stops a pipeline for a new config. But once that
// config has passed lint, and before it stops anything, it builds the config's
// resources anew. So under --watcher we add a resource that does nothing but drain
// when it is built again. The end-to-end test of a reload fails if a new Benthos does otherwise.
const (
	reloadHook = "bmp_reload"
	// The setting has lines in place of commas, at which the flag would be split.
	reloadHookSetting = "rate_limit_resources.-=label: " + reloadHook + "\n" + reloadHook + ": {}"
)

// drainOnReload returns the arguments of a run command with that resource added.
func drainOnReload(line commandLine, stop *stopper) []string {
	var running atomic.Bool
	spec := service.NewConfigSpec().Summary("Drains the bmp inputs before a reload.").
		Field(service.NewObjectField("").Default(map[string]any{}))
	service.MustRegisterRateLimit(reloadHook, spec, func(*service.ParsedConfig, *service.Resources) (service.RateLimit, error) {
		if running.Swap(true) {
			ctx, cancel := context.WithTimeout(stop.Context, stop.timeout)
			defer cancel()
			_ = input.DrainForReload(ctx) // The collectors log what is lost.
		}
		return noLimit{}, nil
	})
	return line.withSetting(reloadHookSetting)
}

type noLimit struct{}

func (noLimit) Access(context.Context) (time.Duration, error) { return 0, nil }
func (noLimit) Close(context.Context) error                   { return nil }
