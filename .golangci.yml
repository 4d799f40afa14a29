version: "2"
run:
  build-tags: [study, example, bench]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  exclusions:
    # Errors of Close on what was only read, and of printing to a writer that is flushed and checked later.
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/setcar/setcar]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
