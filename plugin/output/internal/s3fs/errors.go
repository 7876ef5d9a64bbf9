package s3fs

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// refusal is one of the errors of package fs, in words that suit a bucket.
type refusal struct {
	text string
	kind error
}

func (r refusal) Error() string { return r.text }
func (r refusal) Unwrap() error { return r.kind }

var errNotThere = refusal{"the bucket has no such object or folder", fs.ErrNotExist}

// replyOf returns nil if the server has not replied.
func replyOf(err error) *smithyhttp.Response {
	if failure, isReply := errors.AsType[*smithyhttp.ResponseError](err); isReply && failure.Response.StatusCode != 0 {
		return failure.Response
	}
	return nil
}

func statusOf(err error) int {
	if reply := replyOf(err); reply != nil {
		return reply.StatusCode
	}
	return 0
}

func codeOf(err error) string {
	if failure, hasCode := errors.AsType[smithy.APIError](err); hasCode {
		return failure.ErrorCode()
	}
	return ""
}

// explain makes one line of the SDK's error, which names the cause and what to do about it.
func (b *Bucket) explain(err error, attempts int) error {
	switch code, status := codeOf(err), statusOf(err); {
	case code == "NoSuchBucket":
		return fmt.Errorf("there is no bucket %s", b.name)
	case code == "NoSuchKey", status == http.StatusNotFound && replyOf(err).Request.Method == http.MethodHead:
		return errNotThere
	case b.otherRegion(err) != "":
		return fmt.Errorf("the bucket is not in %s: set AWS_REGION=%s", b.client.Options().Region, b.otherRegion(err))
	case code == "AccessDenied", code == "Forbidden":
		return refusal{"access is denied; reading takes s3:ListBucket and s3:GetObject", fs.ErrPermission}
	case code == "InvalidAccessKeyId", code == "SignatureDoesNotMatch", code == "ExpiredToken", code == "InvalidToken":
		return fmt.Errorf("the server refuses the credentials: %s", describe(err))
	case status == http.StatusNotFound:
		return fmt.Errorf("%s; are S3_ENDPOINT and S3_PATH_STYLE right?", describe(err))
	case attempts > 1:
		return fmt.Errorf("gave up after %d attempts: %s%s", attempts, describe(err), b.adviceOnHost(err))
	default:
		return errors.New(describe(err))
	}
}

// otherRegion returns the region that a refusal names, unless that is the one that was asked.
func (b *Bucket) otherRegion(err error) string {
	reply := replyOf(err)
	if reply == nil {
		return ""
	}
	if region := reply.Header.Get("X-Amz-Bucket-Region"); region != b.client.Options().Region {
		return wire.Text(region).Printable()
	}
	return ""
}

func (b *Bucket) adviceOnHost(err error) string {
	lookup, isOfDNS := errors.AsType[*net.DNSError](err)
	if isOfDNS && b.client.Options().BaseEndpoint != nil && strings.HasPrefix(lookup.Name, b.name+".") {
		return "; the server may need S3_PATH_STYLE=true"
	}
	return ""
}

// describe leaves out the SDK's names for the operation and the request.
func describe(err error) string {
	if failure, hasCode := errors.AsType[smithy.APIError](err); hasCode {
		return wire.Text(fmt.Sprintf("%d %s: %s", statusOf(err), failure.ErrorCode(), failure.ErrorMessage())).Printable()
	}
	if failure, isOfRequest := errors.AsType[*url.Error](err); isOfRequest {
		server, _, _ := strings.Cut(failure.URL, "?")
		return fmt.Sprintf("no reply from %s: %v", server, failure.Err)
	}
	if failure, isUnreadable := errors.AsType[*smithy.DeserializationError](err); isUnreadable {
		return fmt.Sprintf("the server's reply, with status %d, is not one of S3: %v", statusOf(err), failure.Err)
	}
	return err.Error()
}
