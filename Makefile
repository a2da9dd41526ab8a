# docs/development.md describes these targets.

# One build configuration serves binaries, tests and linters, so that the SQL
# parser, which is slow to compile, is compiled once (and once more for -race).
export CGO_ENABLED := 0
export GOFLAGS := $(filter-out -trimpath,$(shell go env GOFLAGS)) -trimpath

VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null || \
	git log -1 --format='0.0.0+g%h' 2>/dev/null || echo 0.0.0)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST ?= dist
FUZZTIME ?= 30s
STATEMENTS ?= 200000
SESSIONS ?= 5000

CASE_STUDIES := TestCaseStudy|TestWordPress|TestMediaWiki
RACE_PACKAGES := /(server|integration/operation)(/|$$)
PORTABLE_TESTS := ChangeUser|LateKill|WarmConnections|Pipelining|UnixSockets|ClientTLS|LoginTimeout
PYTHON_SOURCE := clients/django/scuta_django examples/django integration/frameworks integration/operation/testdata
GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := $(or $(shell go env GOBIN),$(firstword $(subst :, ,$(shell go env GOPATH)))/bin)/golangci-lint
PREBUILT := TESTBED_PROXY='$(CURDIR)/bin/scuta-dbproxy'
# `make lint` runs the whole of go vet.
GO_TEST := go test -count=1 -vet=off

.PHONY: build deps servers test test-plain test-race test-portable case-studies compose-test differential isolation \
	server-suites client-test fuzz bench lint linter apidiff demo dist clean

build:
	go build -ldflags '-X main.version=$(VERSION:v%=%)' -o bin/scuta-dbproxy ./cmd/scuta-dbproxy

.PHONY: php-ext php-ext-lint php-ext-fuzz php-ext-cost
php-ext:
	@command -v php-config >/dev/null || .ci/install
	clients/php/ext/build.sh bin/scuta.so

php-ext-lint: deps
	ls clients/php/ext/*.c | xargs -P 2 -I {} clang-tidy --quiet {} -- -std=gnu11 -D_GNU_SOURCE \
		-Xclang -analyzer-config -Xclang max-nodes=20000 $$(php-config --includes | sed 's/-I/-isystem /g')

php-ext-fuzz: deps
	LABEL_FILES=$(or $(LABEL_FILES),200000) $(GO_TEST) -v -timeout 1h ./integration/extension -run Fuzzed

php-ext-cost: servers build
	$(PREBUILT) $(GO_TEST) -v -timeout 1h ./integration/extension -run '^$$' -bench .

demo: build
	@go build -o bin/demo ./examples/demo
	@exec bin/demo $(DEMO_FLAGS)

deps:
	@.ci/install

servers: deps
	@integration/servers.sh fetch

test: test-plain test-race test-portable

test-plain: servers build
	$(PREBUILT) $(GO_TEST) -timeout 20m $(if $(SKIP),-skip '$(SKIP)') $$(go list ./... | grep -Ev '$(RACE_PACKAGES)')

test-race: servers
	CGO_ENABLED=1 $(GO_TEST) -race -timeout 20m $$(go list ./... | grep -E '$(RACE_PACKAGES)')

# Other platforms than Linux use this path.
test-portable: servers
	go build -tags portable -o bin/scuta-dbproxy-portable ./cmd/scuta-dbproxy
	$(GO_TEST) -tags portable ./server/internal/socket
	TESTBED_PROXY='$(CURDIR)/bin/scuta-dbproxy-portable' $(GO_TEST) ./integration/wire -run '$(PORTABLE_TESTS)'

case-studies: servers build
	$(PREBUILT) $(GO_TEST) -v -timeout 20m ./integration/casestudy/... -run '$(CASE_STUDIES)'

compose-test: build
	$(PREBUILT) $(GO_TEST) -v -timeout 20m -tags compose ./integration/compose

differential: servers build
	$(PREBUILT) DIFFERENTIAL_STATEMENTS=$(STATEMENTS) $(GO_TEST) -v -timeout 3h ./integration/differential

isolation: servers build
	$(PREBUILT) ISOLATION_SESSIONS=$(SESSIONS) $(GO_TEST) -v -timeout 3h ./integration/isolation

server-suites: servers build
	$(PREBUILT) $(GO_TEST) -v -timeout 6h -tags suites ./integration/suites

client-test: servers build
	$(PREBUILT) $(GO_TEST) -v -timeout 1h -tags clienttest ./integration/clienttest

fuzz:
	@git grep --untracked -oE '^func Fuzz[A-Za-z0-9_]*' -- '*_test.go' | while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		go test "./$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) || exit; \
	done

# BENCH_FLAGS=-help tells how to run a part.
bench: servers build
	@$(PREBUILT) go run ./integration/bench $(BENCH_FLAGS)

lint: linter deps php-ext-lint
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet -tags clienttest,compose,suites ./...
	$(GOLANGCI_LINT) run
	phpcs -q --standard=PSR12 $$(git ls-files '*.php')
	shellcheck $$(git grep -lE '^#!.*[/ ](ba)?sh$$' -- ':!*.md' ':!*.go' ':!*.txtar')
	flake8 $(PYTHON_SOURCE)
	mypy --config-file clients/django/pyproject.toml $(PYTHON_SOURCE)
	rubocop --cache false --config clients/rails/.rubocop.yml clients/rails examples/rails integration/frameworks

linter:
	@$(GOLANGCI_LINT) version --short 2>/dev/null | grep -qx '$(GOLANGCI_LINT_VERSION:v%=%)' || \
		go install -ldflags '-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

apidiff:
	.ci/apidiff

dist:
	.ci/dist '$(DIST)' '$(VERSION:v%=%)' $(PLATFORMS)

clean:
	rm -rf bin dist
