GOLANGCI_LINT_VERSION := v2.12.2
LINTER := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)

# The folder with the 3GPP XML schemas, which cannot be shipped here (docs/testing.md).
SCHEMAS ?= ../shared/schemas
FUZZTIME ?= 10s
SOAKTIME ?= 10m
# `make race SHORT=` runs every test.
SHORT ?= -short

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: build dist test race portable cross interop lint bench microbench fuzz soak clean

build:
	CGO_ENABLED=0 go build -o bin/mbmslab ./cmd/mbmslab

dist:
	go run ./internal/dist -out dist $(PLATFORMS)

test:
	go test ./...

# By default each process of the command line's tests would sleep for a second as it ends.
# `make test` has vetted the same files.
race:
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -race -vet=off $(SHORT) ./...

# What macOS and Windows get: no namespace, no batching, no offload.
portable:
	go test -tags portable $(SHORT) ./...

cross:
	go run -exec 'env GOOS=darwin' ./internal/crossvet ./...
	go run -exec 'env GOOS=windows' ./internal/crossvet ./...

interop:
	MBMSLAB_SCHEMAS="$(abspath $(SCHEMAS))" go test -tags interop -count=1 -p 1 -v ./internal/interop/...
	go test -tags interop -count=1 -run Wireshark ./internal/wire/mb2c

# The linter caches findings by content but with absolute paths. Those of a checkout
# elsewhere would match no exclusion here, so each place has a cache of its own.
lint: $(LINTER)
	go vet ./...
	GOLANGCI_LINT_CACHE="$(CURDIR)/bin/lint-cache-$(firstword $(shell pwd -P | cksum))" $(LINTER) run

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

# Sets mbmslab against its peers (docs/performance.md). BENCH passes flags, such as -only relay.
bench: build
	go run ./internal/bench -mbmslab bin/mbmslab $(BENCH)

microbench:
	go test -run '^$$' -bench . -benchmem ./...

# Shrinking one new input may by default take a minute, in which nothing is fuzzed.
fuzz:
	@packages=$$(go list ./...) || exit 1; \
	for package in $$packages; do \
		listed=$$(go test -list '^Fuzz' $$package) || exit 1; \
		for target in $$(echo "$$listed" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 100x $$package || exit 1; \
		done; \
	done

soak:
	go test -count=1 -timeout 0 -v -run '^TestSoak$$' ./internal/endurance -soak $(SOAKTIME)

clean:
	rm -rf bin dist mbmslab-report
