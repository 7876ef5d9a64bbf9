package s3

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

func (b *bucket) put(key string, body []byte) {
	b.Helper()
	_, err := b.client.PutObject(b.Context(), &s3.PutObjectInput{Bucket: &b.name, Key: &key, Body: bytes.NewReader(body)})
	assert.NoError(b, err)
}

func openAt(t *testing.T, endpoint, bucket string) fs.FS {
	t.Helper()
	t.Setenv(variableEndpoint, endpoint)
	t.Setenv(variablePathStyle, "true")
	files, _, err := store.Open(t.Context(), "s3://"+bucket)
	require.NoError(t, err)
	return files
}

// openThrough opens the bucket through a proxy, which hands each request to a function together with the real server.
func (b *bucket) openThrough(handle func(w http.ResponseWriter, request *http.Request, server http.Handler)) fs.FS {
	target, err := url.Parse(b.endpoint)
	require.NoError(b, err)
	server := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { handle(w, request, server) }))
	b.Cleanup(proxy.Close)
	return openAt(b.T, proxy.URL, b.name)
}

// openDouble opens a bucket on a server that is only a handler.
func openDouble(t *testing.T, handler http.HandlerFunc) fs.FS {
	isolate(t)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return openAt(t, server.URL, "routes")
}

// breakOff passes on the server's reply with only the start of its body.
func breakOff(w http.ResponseWriter, request *http.Request, server http.Handler, keptBytes int) {
	reply := httptest.NewRecorder()
	server.ServeHTTP(reply, request)
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Next(keptBytes))
}

func randomBytes(size int) []byte {
	content := make([]byte, size)
	_, _ = rand.Read(content)
	return content
}

func TestABucketIsAFileSystem(t *testing.T) {
	b := newBucket(t)
	keys := []string{"top", "bmp/date=2026-01-01/hour=00/a b+c%20é&<.parquet", "bmp/date=2026-01-01/empty", "bmp.jsonl"}
	for i, key := range keys {
		b.put(key, []byte(strings.Repeat("content", i%2*10+i%3)))
	}
	b.put("marker/", nil)
	files := openAt(t, b.endpoint, b.name)
	require.NoError(t, fstest.TestFS(files, append(keys, "marker")...))

	for _, name := range []string{"none", "bmp/date=2026", "top/below"} {
		_, err := fs.Stat(files, name)
		assert.ErrorIs(t, err, fs.ErrNotExist, name)
		_, err = fs.ReadDir(files, name)
		assert.ErrorIs(t, err, fs.ErrNotExist, name)
	}
	content, err := fs.ReadFile(openAt(t, b.endpoint, b.name), "bmp.jsonl")
	require.NoError(t, err, "without a listing")
	assert.Equal(t, strings.Repeat("content", 10), string(content))
}

func TestAListingIsPagedAndRetried(t *testing.T) {
	b := newBucket(t)
	var want []string
	var uploads errgroup.Group
	uploads.SetLimit(8)
	for i := range 1001 { // A page has a thousand keys.
		name := fmt.Sprintf("%04d", i)
		want = append(want, name)
		uploads.Go(func() error {
			b.put("bmp/"+name, nil)
			return nil
		})
	}
	require.NoError(t, uploads.Wait())

	var requests atomic.Int32
	files := b.openThrough(func(w http.ResponseWriter, request *http.Request, server http.Handler) {
		switch requests.Add(1) {
		case 1:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 2:
			breakOff(w, request, server, 5000)
		case 4: // This is the first attempt at the second page.
			panic(http.ErrAbortHandler)
		case 5:
			w.WriteHeader(http.StatusOK)
		default:
			server.ServeHTTP(w, request)
		}
	})
	entries, err := fs.ReadDir(files, "bmp")
	require.NoError(t, err)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	assert.Equal(t, want, got)
}

func TestObjectsCostFewRequests(t *testing.T) {
	b := newBucket(t)
	small, large := randomBytes(100<<10), randomBytes(3<<20)
	b.put("small", small)
	b.put("large", large)
	var requests atomic.Int32
	files := b.openThrough(func(w http.ResponseWriter, request *http.Request, server http.Handler) {
		requests.Add(1)
		server.ServeHTTP(w, request)
	})
	_, err := fs.ReadDir(files, ".")
	require.NoError(t, err)

	readAt := func(name string, content []byte, from, length int) {
		file, err := files.Open(name)
		if assert.NoError(t, err) {
			defer file.Close()
			part := make([]byte, length)
			_, err = file.(io.ReaderAt).ReadAt(part, int64(from))
			assert.NoError(t, err)
			assert.True(t, bytes.Equal(content[from:from+length], part), "%s from %d", name, from)
		}
	}
	var readers sync.WaitGroup
	for range 8 {
		readers.Go(func() {
			readAt("small", small, len(small)-8, 8)
			readAt("small", small, 0, len(small))
			readAt("large", large, len(large)-8, 8)
			readAt("large", large, len(large)-100_000, 99_992)
		})
	}
	readers.Wait()
	assert.EqualValues(t, 3, requests.Load(), "the listing, the small object and the tail of the large one")
	readAt("large", large, 1, len(large)-1)
}

func TestADownloadResumes(t *testing.T) {
	b := newBucket(t)
	content := randomBytes(1 << 20)
	b.put("a", content)
	files := b.openThrough(func(w http.ResponseWriter, request *http.Request, server http.Handler) {
		breakOff(w, request, server, 50_000) // That takes more connections than one request has attempts.
	})
	got, err := fs.ReadFile(files, "a")
	require.NoError(t, err)
	assert.True(t, bytes.Equal(content, got))
}

func TestAnObjectThatChangesAfterItsListing(t *testing.T) {
	b := newBucket(t)
	b.put("replaced", []byte("old"))
	b.put("deleted", []byte("old"))
	files := openAt(t, b.endpoint, b.name)
	_, err := fs.ReadDir(files, ".")
	require.NoError(t, err)
	b.put("replaced", []byte("longer"))
	_, err = b.client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &b.name, Key: new("deleted")})
	require.NoError(t, err)

	_, err = fs.ReadFile(files, "deleted")
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = fs.ReadFile(files, "replaced")
	assert.ErrorContains(t, err, "was replaced")
	content, err := fs.ReadFile(files, "replaced")
	require.NoError(t, err)
	assert.Equal(t, "longer", string(content))
}

// MinIO refuses these keys, and Amazon S3 takes them.
func TestKeysThatAreNoPaths(t *testing.T) {
	keys := []string{"/a", "bmp//a", "bmp/./a", "bmp/../a", "bmp/%/a", "bmp/%./a", "bmp/..", "bmp/full/", "both", "both/a"}
	files := openDouble(t, func(w http.ResponseWriter, request *http.Request) {
		if !request.URL.Query().Has("list-type") {
			_, _ = io.WriteString(w, strings.TrimPrefix(request.URL.Path, "/routes/"))
			return
		}
		prefix, folders := request.URL.Query().Get("prefix"), map[string]bool{}
		_, _ = io.WriteString(w, "<ListBucketResult><IsTruncated>false</IsTruncated>")
		for _, key := range keys {
			rest, isWithin := strings.CutPrefix(key, prefix)
			if folder, _, isDeeper := strings.Cut(rest, "/"); isWithin && !isDeeper {
				_, _ = fmt.Fprintf(w, "<Contents><Key>%s</Key><Size>%d</Size></Contents>", key, len(key))
			} else if isWithin && !folders[folder] {
				folders[folder] = true
				_, _ = fmt.Fprintf(w, "<CommonPrefixes><Prefix>%s/</Prefix></CommonPrefixes>", prefix+folder)
			}
		}
		_, _ = io.WriteString(w, "</ListBucketResult>")
	})
	var found []string
	require.NoError(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(files, name)
		found = append(found, string(content))
		return err
	}))
	assert.ElementsMatch(t, keys, found)
}

func TestAListingThatFailsIsNeverShort(t *testing.T) {
	const page = "<ListBucketResult><IsTruncated>true</IsTruncated><Contents><Key>a</Key></Contents>%s</ListBucketResult>"
	const token = "<NextContinuationToken>next</NextContinuationToken>"
	for _, fault := range []struct {
		status     int
		body, want string
	}{
		{http.StatusOK, fmt.Sprintf(page, ""), "did not say where it goes on"},
		{http.StatusOK, fmt.Sprintf(page, token), "did not say where it goes on"},
		{http.StatusOK, fmt.Sprintf(page, "<Contents><Key>b/c</Key></Contents>"), `listed "b/c"`},
		{http.StatusForbidden, "<Error><Code>AccessDenied</Code></Error>", "access is denied"},
		{http.StatusMovedPermanently, "<Error><Code>PermanentRedirect</Code></Error>", "not in us-east-1: set AWS_REGION=eu-west-1"},
	} {
		entries, err := fs.ReadDir(openDouble(t, func(w http.ResponseWriter, request *http.Request) {
			if !request.URL.Query().Has("continuation-token") {
				_, _ = fmt.Fprintf(w, page, token)
				return
			}
			if fault.status == http.StatusMovedPermanently {
				w.Header().Set("X-Amz-Bucket-Region", "eu-west-1")
			}
			w.WriteHeader(fault.status)
			_, _ = io.WriteString(w, fault.body)
		}), ".")
		assert.ErrorContains(t, err, fault.want)
		assert.Empty(t, entries)
	}
}

func TestRetriesEndWithTheContext(t *testing.T) {
	isolate(t)
	ctx, cancel := context.WithCancel(t.Context())
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		cancel()
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer server.Close()
	t.Setenv(variableEndpoint, server.URL)
	files, err := openBucket(ctx, "routes")
	require.NoError(t, err)
	_, err = fs.ReadDir(files, ".")
	assert.ErrorIs(t, err, context.Canceled)
}

func TestAmazonNeedsARegion(t *testing.T) {
	isolate(t)
	t.Setenv("AWS_REGION", "")
	_, err := openBucket(t.Context(), "routes") // It sends no request.
	assert.ErrorContains(t, err, "no AWS region")
}

func TestErrorsOfASourceNameTheCause(t *testing.T) {
	b := newBucket(t)
	website := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<html><body>Welcome</body></html>")
	}))
	defer website.Close()
	closed := httptest.NewServer(nil)
	closed.Close()
	for _, tt := range []struct{ bucket, variables, want string }{
		{"", "", "names no bucket"},
		{"no-such-bucket", "", "s3://no-such-bucket/bmp: there is no bucket no-such-bucket"},
		{b.name, "AWS_REGION=", "no such object or folder"},
		{b.name, "AWS_REGION= S3_ENDPOINT= AWS_ENDPOINT_URL=" + b.endpoint, "no such object or folder"},
		{b.name, "AWS_ACCESS_KEY_ID= AWS_SECRET_ACCESS_KEY=", "no AWS credentials"},
		{b.name, "AWS_ACCESS_KEY_ID=unknown", "refuses the credentials: 403 InvalidAccessKeyId"},
		{b.name, "AWS_SECRET_ACCESS_KEY=wrong", "refuses the credentials: 403 SignatureDoesNotMatch"},
		{b.name, "S3_ENDPOINT=127.0.0.1:9000", "is not an http:// or https:// URL"},
		{b.name, "S3_PATH_STYLE=maybe", "neither true nor false"},
		{b.name, "S3_ENDPOINT=" + website.URL, "is the endpoint right?"},
		{b.name, "S3_ENDPOINT=" + closed.URL, "gave up after 3 attempts: no reply from " + closed.URL},
	} {
		t.Run(tt.want, func(t *testing.T) {
			for setting := range strings.FieldsSeq("S3_PATH_STYLE=true S3_ENDPOINT=" + b.endpoint + " " + tt.variables) {
				name, value, _ := strings.Cut(setting, "=")
				t.Setenv(name, value)
			}
			files, err := openBucket(t.Context(), tt.bucket)
			if err == nil {
				_, err = fs.Stat(files, "bmp")
			}
			require.ErrorContains(t, err, tt.want)
			assert.NotContains(t, err.Error(), "\n")
		})
	}
}
