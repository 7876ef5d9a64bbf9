package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

const (
	s3Variable = "BMP_TEST_S3_URL"
	s3Login    = "minioadmin"
	s3Region   = "us-east-1"

	withoutTable = "input.bmp.routing_table.enabled=false"
)

// toS3 times an example from the first connection until it has uploaded all and
// exited. The DuckDB function named by reader reads the objects back.
func toS3(example, reader string, settings ...string) measure {
	return func(ctx context.Context, b *bench) (s sample, err error) {
		server := os.Getenv(s3Variable)
		_, err = exec.LookPath("duckdb")
		if err != nil || server == "" {
			return s, fmt.Errorf("%w: needs duckdb, and a MinIO at %s", errSkipped, s3Variable)
		}
		tables := packed.tables(b.routes)
		routers, err := b.recorded(tables)
		if err != nil {
			return s, err
		}
		store, err := newBucket(ctx, server)
		if err != nil {
			return s, err
		}
		defer func() { err = errors.Join(err, store.remove(context.WithoutCancel(ctx))) }()

		cmd := pipeline(ctx, b.binary, example, settings...)
		cmd.Env = append(cmd.Env, "S3_BUCKET="+store.name, "S3_ENDPOINT="+server, "S3_PATH_STYLE=true",
			"AWS_ACCESS_KEY_ID="+s3Login, "AWS_SECRET_ACCESS_KEY="+s3Login, "AWS_REGION="+s3Region, "AWS_EC2_METADATA_DISABLED=true")
		p, err := start(cmd, listening)
		if err != nil {
			return s, err
		}
		defer p.kill()
		began := time.Now()
		if err := play(ctx, p.address, routers...); err != nil {
			return s, err
		}
		s.usage, err = p.stop(ctx)
		if err != nil {
			return s, err
		}
		s.routes, s.elapsed = b.routes, time.Since(began)

		dir, err := os.MkdirTemp(b.dir, "objects")
		if err != nil {
			return s, err
		}
		defer os.RemoveAll(dir)
		s.written, err = store.download(ctx, dir)
		if err != nil {
			return s, err
		}
		return s, checkWithDuckDB(ctx, dir, reader, tables)
	}
}

func checkWithDuckDB(ctx context.Context, dir, reader string, tables []tablegen.Table) error {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "duckdb", "-list", "-noheader", "-c", `
		SELECT to_json(route) FROM (
			SELECT action, prefix, origin_asn, as_path, communities, large_communities
			FROM `+reader+`('*', union_by_name = true) WHERE type = 'route') route`)
	cmd.Dir, cmd.Stderr = dir, &stderr
	rows, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	checked := tablegen.Check(rows, tables...)
	_, _ = io.Copy(io.Discard, rows)
	if err := cmd.Wait(); err != nil {
		return fmt.Errorf("duckdb: %w: %s", err, &stderr)
	}
	return checked
}

type bucket struct {
	name   string
	client *s3.Client
}

func newBucket(ctx context.Context, server string) (bucket, error) {
	b := bucket{name: "bench-" + strings.ToLower(rand.Text()), client: s3.New(s3.Options{
		BaseEndpoint: &server, Region: s3Region, UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider(s3Login, s3Login, ""),
	})}
	_, err := b.client.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: &b.name})
	return b, err
}

func (b bucket) keys(ctx context.Context) (keys []string, _ error) {
	for pages := s3.NewListObjectsV2Paginator(b.client, &s3.ListObjectsV2Input{Bucket: &b.name}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		for _, object := range page.Contents {
			keys = append(keys, *object.Key)
		}
	}
	return keys, nil
}

// download copies every object into dir, and returns their total size.
func (b bucket) download(ctx context.Context, dir string) (size int64, err error) {
	keys, err := b.keys(ctx)
	for _, key := range keys {
		object, err := b.client.GetObject(ctx, &s3.GetObjectInput{Bucket: &b.name, Key: &key})
		if err != nil {
			return 0, err
		}
		data, err := io.ReadAll(object.Body)
		if err := errors.Join(err, object.Body.Close(), os.WriteFile(filepath.Join(dir, filepath.Base(key)), data, 0o600)); err != nil {
			return 0, err
		}
		size += int64(len(data))
	}
	return size, err
}

func (b bucket) remove(ctx context.Context) error {
	keys, err := b.keys(ctx)
	if err != nil {
		return err
	}
	for _, key := range keys {
		if _, err := b.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.name, Key: &key}); err != nil {
			return err
		}
	}
	_, err = b.client.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: &b.name})
	return err
}
