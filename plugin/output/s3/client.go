package s3

import (
	"fmt"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/redpanda-data/benthos/v4/public/utils/netutil"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/output/internal/awsconfig"
)

const (
	fieldRegion    = "region"
	fieldEndpoint  = "endpoint"
	fieldPathStyle = "force_path_style_urls"
)

// fallbackRegion is what servers without regions expect in a signature.
const fallbackRegion = "us-east-1"

func clientFields() []*service.ConfigField {
	return []*service.ConfigField{
		textField(fieldRegion, "The bucket's region. When empty, `AWS_REGION` or the profile gives it; failing that, it is `"+
			fallbackRegion+"` for a custom `endpoint`."),
		textField(fieldEndpoint, "The URL of a server to use in place of Amazon S3, such as MinIO.").Example("http://127.0.0.1:9000"),
		service.NewBoolField(fieldPathStyle).
			Description("Whether to name the bucket in the URL's path instead of its host. " +
				"Turn it on for a custom `endpoint`, as most require it.").
			Default(false).Advanced(),
		netutil.DialerConfigSpec(),
		awsconfig.CredentialsField(),
	}
}

func textField(name, description string) *service.ConfigField {
	return service.NewStringField(name).Description(description).Default("").Advanced()
}

// newClient sends no request: credentials are fetched with the first upload.
func newClient(r *configreader.Reader) (*s3.Client, error) {
	endpoint := r.Text(fieldEndpoint)
	pathStyle := r.Bool(fieldPathStyle)
	if endpoint != "" && !isHTTPURL(endpoint) {
		return nil, fmt.Errorf("%s %q is not an http:// or https:// URL", fieldEndpoint, endpoint)
	}
	cfg, err := loadAWSConfig(r, endpoint != "")
	if err != nil {
		return nil, err
	}
	return clientFor(cfg, endpoint, pathStyle), nil
}

// clientFor takes an endpoint that may be empty.
func clientFor(cfg aws.Config, endpoint string, pathStyle bool) *s3.Client {
	return s3.NewFromConfig(cfg, func(o *s3.Options) {
		o.UsePathStyle = pathStyle
		if endpoint != "" {
			o.BaseEndpoint = &endpoint
		}
		limitDefaultChecksum(o, cfg)
	})
}

func isHTTPURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// loadAWSConfig returns the SDK's own configuration, overridden by the fields that are set.
func loadAWSConfig(r *configreader.Reader, customEndpoint bool) (aws.Config, error) {
	if customEndpoint {
		return awsconfig.Load(r, config.WithDefaultRegion(fallbackRegion))
	}
	return awsconfig.Load(r)
}

// optional returns nil for an empty string, so that the SDK leaves it out.
func optional(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}
