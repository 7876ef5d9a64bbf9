package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go/logging"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
	"github.com/connect-bmp/connect-bmp/plugin/output/internal/s3fs"
)

// The examples give these variables to the output, so one environment serves both writing and reading.
const (
	variableEndpoint  = "S3_ENDPOINT"
	variablePathStyle = "S3_PATH_STYLE"
)

const (
	// longestSilence is how long a connection may send nothing, before it counts as broken.
	longestSilence = 30 * time.Second
	// idleConnections is above the number of objects that a command fetches at once.
	idleConnections = 64
)

func init() { store.Register("s3", openBucket) }

// openBucket is a [store.Opener].
func openBucket(ctx context.Context, name string) (fs.FS, error) {
	if name == "" {
		return nil, errors.New("the URL names no bucket, as s3://BUCKET/PREFIX would")
	}
	endpoint := os.Getenv(variableEndpoint)
	if endpoint != "" && !isHTTPURL(endpoint) {
		return nil, fmt.Errorf("%s %q is not an http:// or https:// URL", variableEndpoint, endpoint)
	}
	pathStyle, err := strconv.ParseBool(cmp.Or(os.Getenv(variablePathStyle), "false"))
	if err != nil {
		return nil, fmt.Errorf("%s %q is neither true nor false", variablePathStyle, os.Getenv(variablePathStyle))
	}
	cfg, err := loadConfigForReading(ctx)
	if err != nil {
		return nil, fmt.Errorf("loading the AWS configuration: %w", err)
	}
	hasOwnServer := clientFor(cfg, endpoint, pathStyle).Options().BaseEndpoint != nil
	if cfg.Region == "" && !hasOwnServer {
		return nil, fmt.Errorf("no AWS region: set AWS_REGION, or %s for a server other than Amazon's", variableEndpoint)
	}
	cfg.Region = cmp.Or(cfg.Region, fallbackRegion)
	if _, err := cfg.Credentials.Retrieve(ctx); err != nil {
		return nil, fmt.Errorf("no AWS credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE (%w)", err)
	}
	return s3fs.New(ctx, clientFor(cfg, endpoint, pathStyle), name), nil
}

func loadConfigForReading(ctx context.Context) (aws.Config, error) {
	httpClient := awshttp.NewBuildableClient().
		WithReadTimeout(longestSilence).
		WithTransportOptions(func(t *http.Transport) { t.MaxIdleConnsPerHost = idleConnections })
	return config.LoadDefaultConfig(ctx,
		config.WithHTTPClient(httpClient),
		config.WithLogger(logging.Nop{}),                                                  // It would write of faults that a retry mends.
		config.WithResponseChecksumValidation(aws.ResponseChecksumValidationWhenRequired), // A range has no checksum.
	)
}
