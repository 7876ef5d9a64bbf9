package opensearch

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/redpanda-data/benthos/v4/public/utils/netutil"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/output/internal/awsconfig"
	"github.com/connect-bmp/connect-bmp/plugin/output/internal/bulk"
)

const (
	fieldAWS      = "aws"
	fieldEnabled  = "enabled"
	fieldRegion   = "region"
	fieldService  = "service"
	fieldEndpoint = "endpoint"
)

// services are the names under which AWS checks signatures for domains and for
// serverless collections.
var services = []string{"es", serviceServerless}

const serviceServerless = "aoss"

func awsField() *service.ConfigField {
	return service.NewObjectField(fieldAWS,
		service.NewBoolField(fieldEnabled).Description("Whether to sign requests. A signature overrides `basic_auth`.").Default(false),
		service.NewStringField(fieldRegion).
			Description("The domain's region. When empty, `AWS_REGION` or the profile gives it.").Default(""),
		configreader.ChoiceField(fieldService, services...).
			Description("The service to sign for: "+
				"`es` for a domain, `aoss` for a serverless collection, which cannot take `delete_by_query`.").Default("es"),
		service.NewStringField(fieldEndpoint).
			Description("The URL to ask for credentials in place of AWS's own STS, such as a VPC endpoint. Documents always go to `urls`.").
			Default(""),
		netutil.DialerConfigSpec().Description("The TCP settings of requests for credentials."),
		awsconfig.CredentialsField(),
	).Description("Request signing (Signature Version 4) for Amazon OpenSearch Service.").Advanced()
}

func readAccess(r *configreader.Reader) bulk.Access {
	if !r.Bool(fieldAWS, fieldEnabled) {
		return bulk.Access{}
	}
	s, err := newSigner(configreader.New(r.Namespace(fieldAWS)))
	r.Check(err, fieldAWS)
	return bulk.Access{Sign: s.sign, IsServerless: userinput.Name(r.Text(fieldAWS, fieldService)) == serviceServerless}
}

// A signer signs requests with AWS Signature Version 4.
type signer struct {
	config  aws.Config
	service string
	v4      *v4.Signer
}

// newSigner sends no request: credentials are fetched for the first signature.
func newSigner(r *configreader.Reader) (*signer, error) {
	name := r.Choice(services, fieldService)
	endpoint := r.Text(fieldEndpoint)
	if endpoint != "" && !isHTTPURL(endpoint) {
		r.Check(errors.New("it is not an http:// or https:// URL"), fieldEndpoint)
	}
	cfg, err := awsconfig.Load(r, config.WithBaseEndpoint(endpoint))
	if err != nil {
		return nil, err
	}
	return &signer{config: cfg, service: name, v4: v4.NewSigner()}, nil
}

func isHTTPURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func (s *signer) sign(request *http.Request) error {
	credentials, err := s.config.Credentials.Retrieve(request.Context())
	if err != nil {
		return fmt.Errorf("getting AWS credentials: %w", err)
	}
	hash, err := bodyHash(request)
	if err != nil {
		return err
	}
	request.Header.Set("X-Amz-Content-Sha256", hash) // Serverless collections require it.
	return s.v4.SignHTTP(request.Context(), credentials, request, hash, s.service, s.config.Region, time.Now())
}

// bodyHash returns the SHA-256 of a request's body in hex, and leaves the body unread.
func bodyHash(request *http.Request) (string, error) {
	hash := sha256.New()
	if request.GetBody != nil {
		body, err := request.GetBody()
		if err != nil {
			return "", err
		}
		defer func() { _ = body.Close() }()
		if _, err := io.Copy(hash, body); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}
