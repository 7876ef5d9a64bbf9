# The usual tasks. CONTRIBUTING.md says what each one needs.

.PHONY: build test lint fmt generate bench ci

build:
	go build -o connect-bmp ./cmd/connect-bmp

test:
	go test -timeout 20m ./...

lint:
	golangci-lint run ./...

fmt:
	golangci-lint fmt ./...

# Rewrites the reference pages and the index template from the code.
generate:
	go test ./plugin/cli ./plugin/output/internal/bulk -update

bench:
	go run ./tests/bench -scenarios packed,single

ci:
	.ci/run
