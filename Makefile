GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-X main.version=$(VERSION)'

# The race detector needs a C compiler, which nothing else here does. CI passes TESTFLAGS=-race.
TESTFLAGS ?=

.PHONY: build demo test lint clean

build:
	$(GO_BUILD) -o bin/talkstick ./cmd/talkstick

demo: build
	bin/talkstick demo

test:
	go test $(TESTFLAGS) ./...

lint: $(GOLANGCI_LINT)
	go vet ./...
	$(GOLANGCI_LINT) run ./...

bin/golangci-lint-$(GOLANGCI_LINT_VERSION):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

clean:
	rm -rf bin dist
