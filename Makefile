GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
APIDIFF_VERSION := v0.0.0-20261211212107-2c960c75c82f
APIDIFF ?= bin/apidiff-$(APIDIFF_VERSION)
JS_TOOLS := .lint/node_modules/.package-lock.json
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-X main.version=$(VERSION)'

# The race detector needs a C compiler, which nothing else here does.
TESTFLAGS ?=

.PHONY: build demo test interop soak chaos bench fuzz dist image lint lint-api released clean

build:
	$(GO_BUILD) -o bin/talkstick ./cmd/talkstick

demo: build
	bin/talkstick demo

# The cluster's tests take longest, mostly in waiting, so they start first.
test:
	go test -skip '^TestInterop' $(TESTFLAGS) ./relay/internal/cluster ./...

# Runs the long tests with other people's programs: phones, a proxy and browsers. It needs Linux, and root.
interop:
	go test -run '^TestInterop' $(TESTFLAGS) $$(grep -rl --include='*_test.go' '^func TestInterop' . | xargs -n 1 dirname | sort -u)

# Runs the simulator on fresh seeds until one fails. SOAKFLAGS='-from 1 -bursts 1000000' bounds it.
soak:
	go test ./relay/internal/sim -v -timeout 0 -run TestSoak -soak $(SOAKFLAGS)

# Puts real processes in three network namespaces through overlapping faults. It needs Linux, and root.
# CHAOSFLAGS='-seed 7 -length 10m' repeats a run's faults, or lengthens it.
chaos:
	go test ./relay/internal/cluster -v -count 1 -timeout 0 -run '^TestChaos$$' -chaos $(CHAOSFLAGS)

# Needs Linux, unshare and rtpengine. BENCHFLAGS='-only voice' takes a part.
bench: build
	go run ./cmd/internal/bench/suite -talkstick bin/talkstick $(BENCHFLAGS)

# Runs each fuzz target in turn. FUZZ='Frame|Batch' picks some by name.
FUZZTIME ?= 5m
fuzz:
	@set -e; for package in $$(grep -rl --include='*_test.go' '^func Fuzz' . | xargs -n 1 dirname | sort -u); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9]*\).*/\1/p' $$package/*_test.go | grep -E '$(or $(FUZZ),.)'); do \
			echo "$$package $$target"; \
			go test $$package -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 50x $(FUZZFLAGS); \
		done; \
	done

PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=talkstick-$(or $(VERSION),devel)-$$platform; \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} $(GO_BUILD) -o dist/$$name/talkstick ./cmd/talkstick; \
		go run ./cmd/internal/notices $$platform ./cmd/talkstick > dist/$$name/THIRD_PARTY_NOTICES.txt; \
		cp -R README.md CONTRIBUTING.md deploy docs dist/$$name; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) *.tar.gz > SHA256SUMS

# Builds the image localhost/talkstick, with this machine's CA roots. IMAGE_BUILD='buildah build' picks the builder.
IMAGE_BUILD ?= $(if $(shell command -v podman),podman,docker) build
IMAGE_ARCH ?= $(shell go env GOARCH)
CA_ROOTS ?= $(firstword $(wildcard /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem))
image:
	$(if $(CA_ROOTS),,$(error no CA roots were found; set CA_ROOTS to their PEM file))
	rm -rf bin/image
	mkdir -p bin/image/readonly/etc/ssl/certs bin/image/writable/data bin/image/writable/tmp
	GOOS=linux GOARCH=$(IMAGE_ARCH) $(GO_BUILD) -o bin/image/readonly/usr/local/bin/talkstick ./cmd/talkstick
	go run ./cmd/internal/notices linux-$(IMAGE_ARCH) ./cmd/talkstick > bin/image/readonly/THIRD_PARTY_NOTICES.txt
	cp $(CA_ROOTS) bin/image/readonly/etc/ssl/certs/ca-certificates.crt
	chmod -R a+rX bin/image/readonly
	chmod 770 bin/image/writable/data
	chmod 1777 bin/image/writable/tmp
	$(IMAGE_BUILD) --platform linux/$(IMAGE_ARCH) -f deploy/Containerfile -t localhost/talkstick bin/image

lint: lint-api $(GOLANGCI_LINT) $(JS_TOOLS)
	go vet ./...
	$(GOLANGCI_LINT) run ./...
	.lint/node_modules/.bin/tsc --checkJs --project .lint
	.lint/node_modules/.bin/biome check --error-on-warnings --config-path .lint projector/console/web

# Fails on an incompatible change to an exported Go name of the last release.
lint-api: $(APIDIFF)
	.lint/go-api check $(APIDIFF)

# Run at a release, once lint and test pass: today's names become those that later changes must keep.
released: $(APIDIFF)
	.lint/go-api renew $(APIDIFF)
	go test ./cmd/talkstick -run '^TestReleased' -renew

$(JS_TOOLS): .lint/package-lock.json
	npm ci --prefix .lint --ignore-scripts --no-audit --no-fund

bin/golangci-lint-$(GOLANGCI_LINT_VERSION):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

bin/apidiff-$(APIDIFF_VERSION):
	GOBIN="$(CURDIR)/bin" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv bin/apidiff $@

clean:
	rm -rf bin dist
