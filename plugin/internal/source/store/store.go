// Package store opens the URL of an object store as a file system, and Parquet files. Their readers register
// themselves, so that only a program which imports one has its libraries.
package store

import (
	"context"
	"fmt"
	"io/fs"
	"regexp"
)

// Opener returns the file system of a bucket, which works until ctx ends. It implements [fs.ReadDirFS] and [fs.StatFS],
// its files implement [io.ReaderAt], and it is safe for concurrent use.
type Opener func(ctx context.Context, bucket string) (fs.FS, error)

var openers = map[string]Opener{}

// Register adds the store for a scheme such as s3. It is for init functions.
func Register(scheme string, open Opener) { openers[scheme] = open }

var urlPattern = regexp.MustCompile(`^([a-z][a-z0-9]+)://([^/]*)/*(.*)$`)

// IsURL reports whether a name is for [Open].
func IsURL(name string) bool { return urlPattern.MatchString(name) }

// Open returns the bucket of a URL, and what follows the bucket in it.
func Open(ctx context.Context, url string) (bucket fs.FS, key string, _ error) {
	parts := urlPattern.FindStringSubmatch(url)
	if parts == nil || openers[parts[1]] == nil {
		return nil, "", fmt.Errorf("%s: this program reads no such URL", url)
	}
	bucket, err := openers[parts[1]](ctx, parts[2])
	return bucket, parts[3], err
}
