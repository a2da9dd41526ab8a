version: "2"

run:
  build-tags: [clienttest, compose, suites]
  allow-parallel-runners: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - gocyclo
    - gomoddirectives
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - predeclared
    - reassign
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      # Imports run one way: cmd -> server -> sqlcheck -> internal/policy. Of this
      # module, a package with an allow list imports only what the list names.
      rules:
        ringauth:
          list-mode: lax
          files: ["**/ringauth/**", "!**/integration/**", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/ring$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
            - github.com/scuta-dbproxy/scuta-dbproxy/ringauth
          deny: &module
            - { pkg: github.com/pingcap, desc: only sqlcheck links the SQL parser }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/, desc: the package's doc comment says what it may import }
        leaves:
          list-mode: lax
          files: ["**/internal/ring/*.go", "**/internal/sqltext/*.go", "!$test"]
          deny: *module
        admin:
          list-mode: lax
          files: ["**/internal/admin/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect$
          deny: *module
        policy:
          list-mode: lax
          files: ["**/internal/policy/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/internal/textfile$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/ring$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
          deny: *module
        rights:
          list-mode: lax
          files: ["**/internal/rights/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
          deny: *module
        accounts:
          list-mode: lax
          files: ["**/internal/accounts/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/admin$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/rights$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/ring$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
          deny: *module
        verify:
          list-mode: lax
          files: ["**/internal/verify/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/admin$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/rights$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/ring$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
          deny: *module
        record-and-show:
          list-mode: lax
          files: ["**/internal/record/*.go", "**/internal/show/*.go", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/ring$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext$
          deny: *module
        grants:
          list-mode: lax
          files: ["**/grants/*.go", "!**/integration/**", "!$test"]
          allow:
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/admin$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/policy$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/record$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/rights$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/show$
            - github.com/scuta-dbproxy/scuta-dbproxy/internal/verify$
          deny: *module
        sqlcheck:
          files: ["**/sqlcheck/**", "!**/integration/**", "!$test"]
          deny:
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/server, desc: server imports sqlcheck }
    gocyclo:
      min-complexity: 15 # the most that passes
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling # unchecked Close, Flush, Remove and printing

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
