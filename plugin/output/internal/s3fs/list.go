package s3fs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

var (
	errNoListing  = errors.New("the server's reply is no listing of S3; is the endpoint right?")
	errNoNextPage = errors.New("the server cut the listing short, and did not say where it goes on")
)

// ReadDir implements [fs.ReadDirFS]. It returns all entries or none. An object and a folder may have the same name.
func (b *Bucket) ReadDir(name string) ([]fs.DirEntry, error) {
	if !fs.ValidPath(name) {
		return nil, &fs.PathError{Op: "list", Path: name, Err: fs.ErrInvalid}
	}
	prefix := prefixOf(name)
	entries, exists, err := b.list(prefix)
	if err == nil && !exists && name != "." {
		err = errNotThere
	}
	if err != nil {
		return nil, b.pathError("list", prefix, err)
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, nil
}

// list also reports whether any key has the prefix, since the marker of an empty folder gives no entry.
func (b *Bucket) list(prefix string) (entries []fs.DirEntry, exists bool, _ error) {
	request := b.listRequest(prefix)
	usedTokens := map[string]bool{"": true}
	for {
		page, err := b.fetchPage(request)
		if err != nil {
			return nil, false, err
		}
		exists = exists || hasKeys(page)
		if entries, err = b.appendEntries(entries, prefix, page); err != nil || !*page.IsTruncated {
			return entries, exists, err
		}
		token := aws.ToString(page.NextContinuationToken)
		if usedTokens[token] {
			return nil, false, errNoNextPage
		}
		usedTokens[token] = true
		request.ContinuationToken = &token
	}
}

func (b *Bucket) hasKeysUnder(prefix string) (bool, error) {
	request := b.listRequest(prefix)
	request.MaxKeys = aws.Int32(1)
	page, err := b.fetchPage(request)
	if err != nil {
		return false, err
	}
	if hasKeys(page) || !*page.IsTruncated {
		return hasKeys(page), nil
	}
	_, exists, err := b.list(prefix) // A page may be empty where objects were deleted.
	return exists, err
}

// listRequest asks for encoded keys, since XML cannot carry every character.
func (b *Bucket) listRequest(prefix string) *s3.ListObjectsV2Input {
	return &s3.ListObjectsV2Input{Bucket: &b.name, Prefix: &prefix, Delimiter: aws.String("/"), EncodingType: types.EncodingTypeUrl}
}

func (b *Bucket) fetchPage(request *s3.ListObjectsV2Input) (page *s3.ListObjectsV2Output, _ error) {
	err := b.persist(func() (err error) {
		page, err = b.client.ListObjectsV2(b.ctx, request, withoutRetries)
		if err == nil && page.IsTruncated == nil { // The SDK takes an empty reply, or any XML, for an empty listing.
			return errNoListing
		}
		return err
	})
	return page, err
}

func hasKeys(page *s3.ListObjectsV2Output) bool {
	return len(page.Contents)+len(page.CommonPrefixes) > 0
}

func (b *Bucket) appendEntries(entries []fs.DirEntry, prefix string, page *s3.ListObjectsV2Output) ([]fs.DirEntry, error) {
	for _, folder := range page.CommonPrefixes {
		element, err := elementAfter(prefix, aws.ToString(folder.Prefix), "/", page.EncodingType)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry{name: nameOf(element)})
	}
	for _, listed := range page.Contents {
		element, err := elementAfter(prefix, aws.ToString(listed.Key), "", page.EncodingType)
		if err != nil {
			return nil, err
		}
		found := &object{prefix + element, aws.ToInt64(listed.Size), aws.ToTime(listed.LastModified), aws.ToString(listed.ETag)}
		if isFolderMarker := element == "" && found.size == 0; !isFolderMarker {
			b.listed.Add(found.key, found)
			entries = append(entries, entry{nameOf(element), found})
		}
	}
	return entries, nil
}

// elementAfter returns the one element that a listed key has between a prefix and a suffix.
func elementAfter(prefix, key, suffix string, encoding types.EncodingType) (_ string, err error) {
	if encoding == types.EncodingTypeUrl {
		if key, err = url.QueryUnescape(key); err != nil {
			return "", fmt.Errorf("the server listed a malformed key: %w", err)
		}
	}
	rest, hasPrefix := strings.CutPrefix(key, prefix)
	element, hasSuffix := strings.CutSuffix(rest, suffix)
	if !hasPrefix || !hasSuffix || strings.Contains(element, "/") {
		return "", fmt.Errorf("the server listed %q, which does not lie directly in this folder", key)
	}
	return element, nil
}

// folder is an open folder. It is listed when it is first read.
type folder struct {
	bucket   *Bucket
	path     string
	info     entry
	isListed bool
	unread   []fs.DirEntry
}

func (f *folder) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f *folder) Close() error               { return nil }

func (f *folder) Read([]byte) (int, error) {
	return 0, f.bucket.pathError("read", prefixOf(f.path), errors.New("it is a folder"))
}

// ReadDir implements [fs.ReadDirFile].
func (f *folder) ReadDir(count int) (entries []fs.DirEntry, err error) {
	if !f.isListed {
		if f.unread, err = f.bucket.ReadDir(f.path); err != nil {
			return nil, err
		}
		f.isListed = true
	}
	if count > 0 && len(f.unread) == 0 {
		return nil, io.EOF
	}
	if count <= 0 || count > len(f.unread) {
		count = len(f.unread)
	}
	entries, f.unread = f.unread[:count:count], f.unread[count:]
	return entries, nil
}
