// Package s3fs reads a bucket of Amazon S3, or of a server that speaks its protocol, as a file system.
package s3fs

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	lru "github.com/hashicorp/golang-lru/v2"
)

// rememberedObjects is how many listed objects can be opened without a further request. A pipeline
// that uploads every 20 seconds writes that many in a month.
const rememberedObjects = 1 << 17

// Bucket implements [fs.ReadDirFS] and [fs.StatFS], and its files implement [io.ReaderAt]. It is safe for concurrent use.
type Bucket struct {
	ctx    context.Context
	client *s3.Client
	name   string

	// listed has the objects that listings have shown, by their keys.
	listed *lru.Cache[string, *object]
	blocks *blockCache
	// hasAnswered is true once a request has succeeded.
	hasAnswered atomic.Bool
}

// New returns the file system of a bucket, which works until ctx ends. It sends no request.
func New(ctx context.Context, client *s3.Client, name string) *Bucket {
	listed, _ := lru.New[string, *object](rememberedObjects) // It fails only for a size below one.
	return &Bucket{ctx: ctx, client: client, name: name, listed: listed, blocks: newBlockCache()}
}

// Open implements [fs.FS]. An object is not fetched until it is read.
func (b *Bucket) Open(name string) (fs.File, error) {
	found, err := b.find("open", name)
	switch {
	case err != nil:
		return nil, err
	case found.IsDir():
		return &folder{bucket: b, path: name, info: found}, nil
	default:
		return &file{bucket: b, info: found}, nil
	}
}

// Stat implements [fs.StatFS].
func (b *Bucket) Stat(name string) (fs.FileInfo, error) {
	found, err := b.find("stat", name)
	if err != nil {
		return nil, err
	}
	return found, nil
}

func (b *Bucket) find(operation, name string) (entry, error) {
	key, isValid := keyOf(name)
	if !isValid {
		return entry{}, &fs.PathError{Op: operation, Path: name, Err: fs.ErrInvalid}
	}
	found := entry{name: path.Base(name)}
	var isListed bool
	if found.object, isListed = b.listed.Get(key); isListed {
		return found, nil
	}
	isFolder, errOfListing := b.hasKeysUnder(prefixOf(name))
	if errOfListing == nil && (isFolder || name == ".") {
		return found, nil
	}
	// A user may be allowed to read an object, and not to list.
	if name == "." || errOfListing != nil && !errors.Is(errOfListing, fs.ErrPermission) {
		return entry{}, b.pathError(operation, key, errOfListing)
	}
	var err error
	if found.object, err = b.head(key); err != nil {
		return entry{}, b.pathError(operation, key, cmp.Or(errOfListing, err))
	}
	b.listed.Add(key, found.object)
	return found, nil
}

// head is only for an object that is named without having been listed.
func (b *Bucket) head(key string) (found *object, _ error) {
	err := b.persist(func() error {
		reply, err := b.client.HeadObject(b.ctx, &s3.HeadObjectInput{Bucket: &b.name, Key: &key}, withoutRetries)
		if err == nil {
			found = &object{key, aws.ToInt64(reply.ContentLength), aws.ToTime(reply.LastModified), aws.ToString(reply.ETag)}
		}
		return err
	})
	return found, err
}

func (b *Bucket) pathError(operation, key string, err error) error {
	return &fs.PathError{Op: operation, Path: "s3://" + b.name + "/" + key, Err: err}
}
