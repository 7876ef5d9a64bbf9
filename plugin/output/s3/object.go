package s3

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"mime"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure" // The default path needs its function counter().
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
)

const (
	fieldBucket     = "bucket"
	fieldTags       = "tags"
	fieldMetadata   = "metadata"
	fieldKMSKeyID   = "kms_key_id"
	fieldEncryption = "server_side_encryption"
	fieldChecksum   = "checksum_algorithm"
	fieldACL        = "object_canned_acl"
)

// A property is a part of the request that is interpolated for each message.
// It is left out when it comes out empty.
type property struct {
	name, defaultValue, description string
	advanced                        bool
	set                             func(in *s3.PutObjectInput, value string)
}

var properties = []property{
	{
		name: "path", defaultValue: "${!counter()}-${!timestamp_unix_nano()}.txt",
		description: "The object's key. Make it unique, since an object replaces any other with the same key.",
		set:         func(in *s3.PutObjectInput, v string) { in.Key = &v },
	}, {
		name: "content_type", defaultValue: "application/octet-stream",
		description: "The object's `Content-Type`.",
		set:         func(in *s3.PutObjectInput, v string) { in.ContentType = &v },
	}, {
		name: "content_encoding", advanced: true,
		description: "The object's `Content-Encoding`. It only labels the object, so set it when a processor has compressed the message.",
		set:         func(in *s3.PutObjectInput, v string) { in.ContentEncoding = &v },
	}, {
		name: "cache_control", advanced: true,
		description: "The object's `Cache-Control`.",
		set:         func(in *s3.PutObjectInput, v string) { in.CacheControl = &v },
	}, {
		name: "content_disposition", advanced: true,
		description: "The object's `Content-Disposition`.",
		set:         func(in *s3.PutObjectInput, v string) { in.ContentDisposition = &v },
	}, {
		name: "content_language", advanced: true,
		description: "The object's `Content-Language`.",
		set:         func(in *s3.PutObjectInput, v string) { in.ContentLanguage = &v },
	}, {
		name: "content_md5", advanced: true,
		description: "The MD5 digest, in base64, that the server checks the object against.",
		set:         func(in *s3.PutObjectInput, v string) { in.ContentMD5 = &v },
	}, {
		name: "website_redirect_location", advanced: true,
		description: "Where a bucket that serves a website redirects requests for the object.",
		set:         func(in *s3.PutObjectInput, v string) { in.WebsiteRedirectLocation = &v },
	}, {
		name: "storage_class", defaultValue: "STANDARD", advanced: true,
		description: "The object's storage class, such as `STANDARD_IA` or `GLACIER`.",
		set:         func(in *s3.PutObjectInput, v string) { in.StorageClass = types.StorageClass(v) },
	},
}

func objectFields() []*service.ConfigField {
	fields := []*service.ConfigField{service.NewStringField(fieldBucket).Description("The bucket, which must exist.")}
	for _, p := range properties {
		field := service.NewInterpolatedStringField(p.name).Description(p.description).Default(p.defaultValue)
		if p.advanced {
			field = field.Advanced()
		}
		fields = append(fields, field)
	}
	return append(fields,
		service.NewInterpolatedStringMapField(fieldTags).
			Description("The object's tags.").
			Example(map[string]any{"router": "${! @bmp_router }"}).Default(map[string]any{}),
		service.NewMetadataExcludeFilterField(fieldMetadata).
			Description("Which of the message's metadata to leave out of the object's. "+
				"Values other than printable ASCII are encoded as in RFC 2047. "+
				"S3 allows 2 KB in all, so the largest entries are left out, with a warning, until the rest fit."),
		textField(fieldKMSKeyID, "The KMS key with which the server encrypts the object."),
		textField(fieldEncryption, "How the server encrypts the object, such as `AES256`. With a `kms_key_id` the default is `aws:kms`."),
		enumField(fieldChecksum, checksumAlgorithms).
			Description("The checksum that is sent and stored with the object. When empty, the SDK chooses one for Amazon S3, "+
				"and other servers get only a `Content-MD5` header. Set it if the server or a reader requires a certain one."),
		enumField(fieldACL, types.ObjectCannedACL("").Values()).
			Description("The object's canned ACL. When empty, none is sent, which suits buckets that have ACLs disabled."),
	)
}

// enumField defines a field that is either empty or one of the SDK's values.
func enumField[T ~string](name string, values []T) *service.ConfigField {
	return configreader.ChoiceField(name, enumOptions(values)...).Default("").Advanced()
}

func enumOptions[T ~string](values []T) []string {
	options := []string{""}
	for _, v := range values {
		options = append(options, string(v))
	}
	return options
}

// readACL returns the canned ACL. One that the SDK does not list fails lint, but
// is sent if lint is skipped, since another server may know it.
func readACL(conf *service.ParsedConfig) types.ObjectCannedACL {
	r := configreader.New(conf)
	listed := r.Choice(enumOptions(types.ObjectCannedACL("").Values()), fieldACL)
	return types.ObjectCannedACL(cmp.Or(listed, strings.ToLower(r.Text(fieldACL))))
}

// An objectTemplate turns messages into requests.
type objectTemplate struct {
	fixed      s3.PutObjectInput             // The parts that are the same in every request.
	properties []*service.InterpolatedString // There is one for each entry of the variable properties, in its order.
	tags       map[string]*service.InterpolatedString
	metadata   *service.MetadataExcludeFilter
	warnings   *telemetry.Log
	needsMD5   bool // The client adds no checksum of its own.
}

func newObjectTemplate(r *configreader.Reader) (*objectTemplate, error) {
	checksum := r.Choice(enumOptions(checksumAlgorithms), fieldChecksum)
	t := &objectTemplate{
		fixed: s3.PutObjectInput{
			Bucket:               optional(r.Text(fieldBucket)),
			SSEKMSKeyId:          optional(r.Text(fieldKMSKeyID)),
			ServerSideEncryption: types.ServerSideEncryption(r.Text(fieldEncryption)),
			ChecksumAlgorithm:    types.ChecksumAlgorithm(checksum),
			ACL:                  readACL(r.ParsedConfig),
		},
		tags:     configreader.Read(r, r.FieldInterpolatedStringMap, fieldTags),
		metadata: configreader.Read(r, r.FieldMetadataExcludeFilter, fieldMetadata),
		warnings: telemetry.NewLog(r.Resources().Logger().Warn),
	}
	for _, p := range properties {
		t.properties = append(t.properties, configreader.Read(r, r.FieldInterpolatedString, p.name))
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if t.fixed.Bucket == nil {
		return nil, errors.New("bucket is empty; is a variable not set?")
	}
	if t.fixed.SSEKMSKeyId != nil && t.fixed.ServerSideEncryption == "" {
		t.fixed.ServerSideEncryption = types.ServerSideEncryptionAwsKms
	}
	return t, nil
}

// requests returns a function that builds the request for a message of batch.
func (t *objectTemplate) requests(batch service.MessageBatch) func(index int) (*s3.PutObjectInput, error) {
	values := make([]*service.MessageBatchInterpolationExecutor, len(t.properties))
	for i, p := range t.properties {
		values[i] = batch.InterpolationExecutor(p)
	}
	tags := make(map[string]*service.MessageBatchInterpolationExecutor, len(t.tags))
	for key, tag := range t.tags {
		tags[key] = batch.InterpolationExecutor(tag)
	}

	return func(index int) (*s3.PutObjectInput, error) {
		body, err := batch[index].AsBytes()
		if err != nil {
			return nil, err
		}
		in, err := t.request(batch[index], body)
		if err != nil {
			return nil, err
		}
		for i, p := range properties {
			value, err := values[i].TryString(index)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", p.name, err)
			}
			if value != "" {
				p.set(in, value)
			}
		}
		if in.Key == nil {
			return nil, errors.New("path is empty")
		}
		query := url.Values{}
		for key, tag := range tags {
			value, err := tag.TryString(index)
			if err != nil {
				return nil, fmt.Errorf("%s.%s: %w", fieldTags, key, err)
			}
			query.Set(key, value)
		}
		in.Tagging = optional(query.Encode())
		if t.needsMD5 {
			addContentMD5(in, body)
		}
		return in, nil
	}
}

// request returns a request with every part that is not interpolated.
func (t *objectTemplate) request(msg *service.Message, body []byte) (*s3.PutObjectInput, error) {
	in := t.fixed
	in.Body = bytes.NewReader(body)
	in.Metadata = map[string]string{}
	err := t.metadata.Walk(msg, func(key, value string) error {
		// A router chooses its own name, and a header cannot hold every byte.
		in.Metadata[key] = mime.BEncoding.Encode("UTF-8", value)
		return nil
	})
	if removed := fitMetadata(in.Metadata); len(removed) > 0 {
		t.warnings.Printf("An object is stored without the metadata %q: S3 takes only 2 KB, under keys that are valid in a header. "+
			"List such keys in metadata.exclude_prefixes.", removed)
	}
	return &in, err
}
