package bulk

import (
	"fmt"
	"net/http"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

// Access holds the ways to authenticate that only one of the servers has. Each
// overrides basic_auth.
type Access struct {
	APIKey string
	// Sign adds a signature to a request that is otherwise complete.
	Sign func(*http.Request) error
	// IsServerless is set if the signature is for a collection of OpenSearch Serverless.
	IsServerless bool
}

// An AccessReader reads an output's own fields, and notes their errors in the
// reader. It must send no request, since lint calls it too.
type AccessReader func(*configreader.Reader) Access

// Register registers an output whose spec extends [Spec].
func Register(name string, spec func() *service.ConfigSpec, readAccess AccessReader) {
	checked := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: name,
		Spec: spec,
		Check: func(conf *service.ParsedConfig) error {
			r := configreader.New(conf)
			readClientConfig(r, readAccess)
			return r.Err()
		},
	})
	service.MustRegisterBatchOutput(name, checked,
		func(conf *service.ParsedConfig, res *service.Resources) (service.BatchOutput, service.BatchPolicy, int, error) {
			return newOutput(conf, res, readAccess)
		})
}

func newOutput(
	conf *service.ParsedConfig, res *service.Resources, readAccess AccessReader,
) (service.BatchOutput, service.BatchPolicy, int, error) {
	r := configreader.New(conf)
	policy := configreader.Read(r, r.FieldBatchPolicy, fieldBatching)
	config := readClientConfig(r, readAccess)
	encoder := newEncoder(r, config.access)
	if err := r.Err(); err != nil {
		return nil, policy, 0, err
	}
	if config.access.IsServerless && hasInterpolatedAction(r) {
		res.Logger().Warnf("The action is interpolated, and %v", configcheck.ErrServerlessDeletion)
	}
	client, err := newClient(config, res.Logger())
	if err != nil {
		return nil, policy, 0, fmt.Errorf("configuring the client: %w", err)
	}
	return &output{
		encoder:      encoder,
		client:       client,
		holdLog:      telemetry.NewLog(res.Logger().Error),
		duplicateLog: telemetry.NewLog(res.Logger().Info),
	}, policy, config.maxInFlight, nil
}
