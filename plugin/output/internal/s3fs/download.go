package s3fs

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

var (
	errChanged    = errors.New("it was replaced after it had been listed")
	errWrongRange = errors.New("the server sent another part of it than was asked for")
	errCutShort   = errors.New("the connection ended before the object did")
)

// download reads a range of an object. After a broken connection it goes on where it was.
type download struct {
	bucket      *Bucket
	object      *object
	offset, end int64
	// body is nil unless a request is open.
	body io.ReadCloser
}

func (d *download) Read(p []byte) (n int, _ error) {
	if d.offset >= d.end {
		return 0, io.EOF
	}
	p = p[:min(int64(len(p)), d.end-d.offset)]
	err := d.bucket.persist(func() (err error) {
		n, err = d.readOnce(p)
		return err
	})
	if err != nil {
		d.bucket.listed.Remove(d.object.key) // It may have been replaced or deleted.
		return 0, d.bucket.pathError("read", d.object.key, err)
	}
	d.offset += int64(n)
	return n, nil
}

// readOnce returns an error only if it has read nothing, so that each fault after some progress has all attempts anew.
func (d *download) readOnce(p []byte) (int, error) {
	if d.body == nil {
		if err := d.connect(); err != nil {
			return 0, err
		}
	}
	n, err := d.body.Read(p)
	if err != nil {
		d.disconnect()
	}
	switch {
	case n > 0 || err == nil:
		return n, nil
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return 0, errCutShort // A reader must not take it for the object's own end.
	default:
		return 0, err
	}
}

func (d *download) connect() error {
	b, o := d.bucket, d.object
	wanted := fmt.Sprintf("%d-%d", d.offset, d.end-1)
	request := &s3.GetObjectInput{Bucket: &b.name, Key: &o.key, Range: aws.String("bytes=" + wanted)}
	reply, err := b.client.GetObject(b.ctx, request, withoutRetries)
	if err != nil {
		return err
	}
	isWhole := d.offset == 0 && aws.ToInt64(reply.ContentLength) == d.end
	switch {
	case !isSameVersion(o.etag, aws.ToString(reply.ETag)):
		err = errChanged
	case !isWhole && !strings.HasPrefix(aws.ToString(reply.ContentRange), "bytes "+wanted+"/"):
		err = errWrongRange
	default:
		d.body = reply.Body
		return nil
	}
	_ = reply.Body.Close()
	return err
}

// isSameVersion compares two ETags. Not every server gives them, or quotes them alike in listings and headers.
func isSameVersion(a, b string) bool {
	return a == "" || b == "" || strings.Trim(a, `W/"`) == strings.Trim(b, `W/"`)
}

func (d *download) disconnect() {
	if d.body != nil {
		_ = d.body.Close()
		d.body = nil
	}
}
