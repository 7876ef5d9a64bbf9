package s3

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldTimeout  = "timeout"
	fieldBatching = "batching"
)

func outputSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Categories("Services", "AWS").
		Summary("Uploads each message as an object to Amazon S3, or to a server that speaks its protocol.").
		Description("To put many messages in one object, join them in `batching.processors`, with `archive` or `parquet_encode`. "+
			"An object replaces any other at the same path, so make `path` unique, for instance with `uuid_v4()`.\n\n"+
			"A message is acknowledged once the server has stored it. Each object is sent in one request, which Amazon S3 limits to 5 GB.").
		Fields(objectFields()...).
		Fields(
			service.NewOutputMaxInFlightField(),
			service.NewDurationField(fieldTimeout).
				Description("How long the upload of one object may take, the SDK's own retries included. "+
					"Raise it for large objects or a slow link.").
				Default("5s").Advanced(),
			service.NewBatchPolicyField(fieldBatching),
		).
		Fields(clientFields()...).
		Example("Compressed JSON lines", "Write an object every 16 MB or every 5 seconds, whichever comes first.", `
output:
  aws_s3:
    bucket: routes
    region: eu-west-1
    path: bmp/${! timestamp_unix() }-${! uuid_v4() }.jsonl.gz
    timeout: 1m
    batching:
      byte_size: 16000000
      period: 5s # A stop waits this out, so keep it well under shutdown_timeout.
      processors:
        - archive: {format: lines}
        - compress: {algorithm: gzip}
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: "aws_s3",
		Spec: outputSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := newOutput(conf)
			return err
		},
		Assume: map[string]string{fieldRegion: fallbackRegion},
	})
	service.MustRegisterBatchOutput("aws_s3", spec,
		func(conf *service.ParsedConfig, _ *service.Resources) (service.BatchOutput, service.BatchPolicy, int, error) {
			policy, policyErr := conf.FieldBatchPolicy(fieldBatching)
			maxInFlight, inFlightErr := conf.FieldMaxInFlight()
			out, err := newOutput(conf)
			return out, policy, maxInFlight, errors.Join(policyErr, inFlightErr, err)
		})
}

type output struct {
	client  *s3.Client
	object  *objectTemplate
	timeout time.Duration
}

func newOutput(conf *service.ParsedConfig) (*output, error) {
	r := configreader.New(conf)
	timeout := configreader.Positive(r, r.Duration, fieldTimeout)
	object, errObject := newObjectTemplate(r)
	client, errClient := newClient(configreader.New(conf))
	if err := errors.Join(errObject, errClient); err != nil {
		return nil, err
	}
	object.needsMD5 = lacksDefaultChecksum(client.Options())
	return &output{client: client, object: object, timeout: timeout}, nil
}

// Connect does not probe the bucket, since that would need more permissions than
// writing does.
func (*output) Connect(context.Context) error { return nil }

func (o *output) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	var (
		request  = o.object.requests(batch)
		failures *service.BatchError
		first    error
	)
	for i := range batch {
		input, err := request(i)
		if err == nil {
			err = o.put(ctx, input)
		}
		if err == nil {
			continue
		}
		if failures == nil {
			first = err
			failures = service.NewBatchError(batch, err)
		}
		failures = failures.Failed(i, err)
	}
	// A BatchError makes an input resend only the messages that it names. An archive
	// of many messages counts as the first of them, so the others would be lost. A
	// plain error makes the input resend them all.
	if failures == nil || failures.IndexedErrors() == len(batch) {
		return first
	}
	return failures
}

func (o *output) put(ctx context.Context, input *s3.PutObjectInput) error {
	ctx, cancel := context.WithTimeout(ctx, o.timeout)
	defer cancel()
	if _, err := o.client.PutObject(ctx, input); err != nil {
		return fmt.Errorf("uploading s3://%s/%s: %w", *input.Bucket, *input.Key, err)
	}
	return nil
}

func (*output) Close(context.Context) error { return nil }
