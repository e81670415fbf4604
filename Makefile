GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
JS_TOOLS := .lint/node_modules/.package-lock.json
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-X main.version=$(VERSION)'

# The race detector needs a C compiler, which nothing else here does. CI passes TESTFLAGS=-race.
TESTFLAGS ?=

.PHONY: build demo test soak bench lint clean

build:
	$(GO_BUILD) -o bin/talkstick ./cmd/talkstick

demo: build
	bin/talkstick demo

test:
	go test $(TESTFLAGS) ./...

# Runs the simulator on fresh seeds until one fails. SOAKFLAGS='-from 1 -bursts 1000000' bounds it.
soak:
	go test ./relay/internal/sim -v -timeout 0 -run TestSoak -soak $(SOAKFLAGS)

# Takes about 15 minutes, on Linux with rtpengine installed. BENCHFLAGS='-only voice' takes a part.
bench: build
	go run ./cmd/internal/bench/suite -talkstick bin/talkstick $(BENCHFLAGS)

lint: $(GOLANGCI_LINT) $(JS_TOOLS)
	go vet ./...
	$(GOLANGCI_LINT) run ./...
	.lint/node_modules/.bin/tsc --checkJs --project .lint
	.lint/node_modules/.bin/biome check --error-on-warnings --config-path .lint projector/console/web

$(JS_TOOLS): .lint/package-lock.json
	npm ci --prefix .lint --ignore-scripts --no-audit --no-fund

bin/golangci-lint-$(GOLANGCI_LINT_VERSION):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

clean:
	rm -rf bin dist
