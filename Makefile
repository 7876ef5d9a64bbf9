# The usual tasks. CONTRIBUTING.md says what each one needs.

.PHONY: build test test-short fuzz lint lint-page fmt generate bench ci

build:
	go build -o connect-bmp ./cmd/connect-bmp

test:
	go test -timeout 20m ./...

# Leaves out the tests that are slow, or need the binary, another program, a server or third-party data.
test-short:
	go test -short ./...

fuzz:
	.ci/fuzz

lint:
	golangci-lint run ./...

# Checks the looking glass's JavaScript. No other task but ci needs Node.
lint-page:
	.ci/page/check

fmt:
	golangci-lint fmt ./...

# Rewrites the reference pages and the index template from the code.
generate:
	go test ./plugin/cli ./plugin/output/internal/bulk -update

bench:
	go run ./tests/bench -scenarios packed,single

ci:
	.ci/run
