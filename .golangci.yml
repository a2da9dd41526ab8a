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
      # Imports run one way: cmd -> server -> sqlcheck -> grants.
      rules:
        ringauth:
          files: ["**/ringauth/**", "!**/integration/**", "!$test"]
          deny:
            - { pkg: github.com/pingcap, desc: applications must not link the SQL parser }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/conf, desc: ringauth stands alone }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/grants, desc: ringauth stands alone }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/server, desc: ringauth stands alone }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck, desc: ringauth stands alone }
        grants:
          files: ["**/grants/**", "!**/integration/**", "!$test"]
          deny:
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/server, desc: server imports grants }
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck, desc: sqlcheck imports grants }
        sqlcheck:
          files: ["**/sqlcheck/**", "!**/integration/**", "!$test"]
          deny:
            - { pkg: github.com/scuta-dbproxy/scuta-dbproxy/server, desc: server imports sqlcheck }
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
