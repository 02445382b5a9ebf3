GO ?= go
PREFIX ?= $(HOME)/.local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORM = $(shell $(GO) env GOOS)-$(shell $(GO) env GOARCH)
RELEASE = mangrove-$(VERSION)-$(PLATFORM)
SEEDS ?= 300
LINT_VERSION = 2.12.2
LINT = $(shell $(GO) env GOPATH)/bin/golangci-lint

.PHONY: build run test test-unit test-cluster test-clients race explore sim chaos mutants compare lint install dist clean

build:
	$(GO) build -ldflags '-X main.version=$(VERSION)' -o bin/mangrove ./cmd/mangrove

run: build
	bin/mangrove start

test: test-unit test-cluster

test-unit:
	$(GO) test $$($(GO) list ./... | grep -v /internal/testcluster)

# These start real servers, so they get the machine to themselves. They are never cached, because Go
# cannot see that they depend on the binary that they build.
test-cluster:
	$(GO) test -count=1 -timeout 15m ./internal/testcluster/...

# The packages that share state between goroutines. The scripts take a whole node through concurrent sessions.
race:
	$(GO) test -race -count=1 ./kv ./internal/cluster ./internal/rpc ./executor/operator
	$(GO) test -race -count=1 ./internal/sqltest -run 'TestScripts/(concurrency|snapshots|activity)'

# Faults on real processes, in network namespaces. It needs root and the ip command.
CHAOS_DURATION ?= 5m
CHAOS_SEED ?= 1
chaos: build
	$(GO) test -count=1 -v -timeout 0 ./internal/chaos -duration $(CHAOS_DURATION) -seed $(CHAOS_SEED) -binary $(CURDIR)/bin/mangrove

# Real drivers and tools. Unlike the other tests, these install packages.
test-clients: build
	clients/install.sh
	cd clients && $(GO) test -count=1 .

# The next three check the commit protocol: see docs/protocol.md. "make test" has short forms of two.
explore:
	$(GO) test -count=1 -timeout 30m -v ./txncoord -run TestExplore -explore

sim:
	$(GO) test -count=1 -timeout 0 -v ./internal/sim -seeds $(SEEDS)

mutants:
	$(GO) test -count=1 -timeout 30m -v ./internal/mutants -plant

# Generated SQL on PostgreSQL 15, on one node, and partitioned over three. It creates databases named sqlgen_*.
STATEMENTS ?= 100000
SQL_SEED ?= 1
compare: build
	$(if $(POSTGRES),,$(error set POSTGRES to a server's URL))
	$(GO) test -count=1 -v -timeout 0 ./internal/sqlgen -run TestPostgresAgrees -postgres '$(POSTGRES)' \
		-binary $(CURDIR)/bin/mangrove -statements $(STATEMENTS) -seed $(SQL_SEED)

lint:
	@$(LINT) version 2>/dev/null | grep -q 'version $(LINT_VERSION) ' || \
		GOBIN=$(dir $(LINT)) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	$(LINT) run --allow-serial-runners ./...

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 bin/mangrove $(DESTDIR)$(PREFIX)/bin/mangrove

dist: build
	rm -rf dist/$(RELEASE)
	mkdir -p dist/$(RELEASE)/deploy
	cp -R bin/mangrove README.md docs dist/$(RELEASE)
	cp deploy/mangrove.service deploy/mangrove.env deploy/alerts.yml dist/$(RELEASE)/deploy
	GO=$(GO) deploy/notices.sh > dist/$(RELEASE)/NOTICES
	tar -C dist -czf dist/$(RELEASE).tar.gz $(RELEASE)
	rm -rf dist/$(RELEASE)

clean:
	rm -rf bin dist
