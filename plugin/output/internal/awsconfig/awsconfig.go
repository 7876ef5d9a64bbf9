// Package awsconfig reads the region and the credentials of the outputs that
// sign their requests for AWS.
package awsconfig

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/redpanda-data/benthos/v4/public/utils/netutil"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldRegion      = "region"
	fieldTCP         = "tcp"
	fieldCredentials = "credentials"
	fieldProfile     = "profile"
	fieldID          = "id"
	fieldSecret      = "secret"
	fieldToken       = "token"
	fieldFromEC2Role = "from_ec2_role"
	fieldRole        = "role"
	fieldExternalID  = "role_external_id"
)

// CredentialsField returns the field credentials.
func CredentialsField() *service.ConfigField {
	return service.NewObjectField(fieldCredentials,
		textField(fieldProfile, "The profile to use from the shared AWS configuration files, in place of the default one."),
		textField(fieldID, "The ID of an access key. Set it together with `secret`."),
		textField(fieldSecret, "The secret access key for `id`.").Secret(),
		textField(fieldToken, "The session token, if the key is temporary.").Secret(),
		service.NewBoolField(fieldFromEC2Role).
			Description("Whether to use the role of the EC2 instance even when other credentials are available.").Default(false),
		textField(fieldRole, "The ARN of a role to assume with the other credentials."),
		textField(fieldExternalID, "The external ID that `role` asks for."),
	).Description("Credentials to use in place of the AWS SDK's chain: " +
		"environment, shared files, web identity, container or instance role.").
		Advanced()
}

func textField(name, description string) *service.ConfigField {
	return service.NewStringField(name).Description(description).Default("").Advanced()
}

// Load returns the SDK's own configuration, overridden by the fields region, tcp
// and credentials where they are set. It sends no request.
func Load(r *configreader.Reader, more ...func(*config.LoadOptions) error) (aws.Config, error) {
	httpClient, err := newHTTPClient(r.ParsedConfig)
	if err != nil {
		return aws.Config{}, fmt.Errorf("%s: %w", fieldTCP, err)
	}
	var (
		region     = r.Text(fieldRegion)
		profile    = r.Text(fieldCredentials, fieldProfile)
		id         = r.Text(fieldCredentials, fieldID)
		secret     = r.Text(fieldCredentials, fieldSecret)
		token      = r.Text(fieldCredentials, fieldToken)
		fromEC2    = r.Bool(fieldCredentials, fieldFromEC2Role)
		role       = r.Text(fieldCredentials, fieldRole)
		externalID = r.Text(fieldCredentials, fieldExternalID)
	)
	if err := r.Err(); err != nil {
		return aws.Config{}, err
	}
	if (id == "") != (secret == "") {
		return aws.Config{}, errors.New("credentials.id and credentials.secret must be set together")
	}

	options := []func(*config.LoadOptions) error{
		config.WithRegion(region), config.WithSharedConfigProfile(profile), config.WithHTTPClient(httpClient),
	}
	options = append(options, more...)
	switch {
	case fromEC2:
		options = append(options, config.WithCredentialsProvider(ec2rolecreds.New()))
	case id != "":
		options = append(options, config.WithCredentialsProvider(credentials.NewStaticCredentialsProvider(id, secret, token)))
	}
	cfg, err := config.LoadDefaultConfig(context.Background(), options...)
	if err != nil {
		return aws.Config{}, configreader.Local(fmt.Errorf("loading the AWS configuration: %w", err))
	}
	if cfg.Region == "" {
		return aws.Config{}, configreader.Local(errors.New("no AWS region: set the field region or AWS_REGION"))
	}
	if role != "" {
		cfg.Credentials = aws.NewCredentialsCache(stscreds.NewAssumeRoleProvider(sts.NewFromConfig(cfg), role,
			func(o *stscreds.AssumeRoleOptions) {
				if externalID != "" {
					o.ExternalID = &externalID
				}
			}))
	}
	return cfg, nil
}

func newHTTPClient(conf *service.ParsedConfig) (*awshttp.BuildableClient, error) {
	client := awshttp.NewBuildableClient()
	if !conf.Contains(fieldTCP) {
		return client, nil
	}
	tcp, err := netutil.DialerConfigFromParsed(conf.Namespace(fieldTCP))
	if err != nil {
		return nil, err
	}
	var dialer net.Dialer
	if err := netutil.DecorateDialer(&dialer, tcp); err != nil {
		return nil, err
	}
	return client.WithDialerOptions(func(d *net.Dialer) { *d = dialer }), nil
}
