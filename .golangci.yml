version: "2"

run:
  build-tags: [interop]

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        # Nothing is buffered in these, so a failure to close loses nothing.
        - (net.Conn).Close
        - (*net.TCPListener).Close
        - (*os.File).Close
        - golang.org/x/sys/unix.Close
        - (*github.com/mbmslab/mbmslab/internal/udp.Conn).Close
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      # Imports run one way: cmd, then suites and traffic, then the lab, then
      # reference and fakes, then codecs and sockets.
      rules:
        roles:
          files: ["**/reference/**", "**/fakes/**", "!$test"]
          deny:
            - {pkg: github.com/mbmslab/mbmslab/reference, desc: roles meet only on sockets}
            - {pkg: github.com/mbmslab/mbmslab/fakes, desc: roles meet only on sockets}
            - {pkg: github.com/mbmslab/mbmslab/internal/lab, desc: a role does not know the lab}
            - {pkg: github.com/mbmslab/mbmslab/internal/trace, desc: a role does not know the lab}
            - {pkg: github.com/mbmslab/mbmslab/internal/fault, desc: a role does not know of faults}
            - {pkg: github.com/mbmslab/mbmslab/internal/spec, desc: a role does not know the specs}
            - {pkg: github.com/mbmslab/mbmslab/suites, desc: a role does not know the specs}
            - {pkg: github.com/mbmslab/mbmslab/traffic, desc: a role does not know the load}
            - {pkg: github.com/mbmslab/mbmslab/reports, desc: a role does not judge}
        black-box:
          files: ["**/suites/**", "**/traffic/**", "**/cmd/**", "**/internal/**", "!**/internal/lab/**", "!$test"]
          deny:
            - {pkg: github.com/mbmslab/mbmslab/reference, desc: only the lab starts roles}
            - {pkg: github.com/mbmslab/mbmslab/fakes, desc: only the lab starts roles}
        below-the-jobs:
          files: ["**/internal/**", "!$test"]
          deny:
            - {pkg: github.com/mbmslab/mbmslab/suites, desc: imports run one way}
            - {pkg: github.com/mbmslab/mbmslab/traffic, desc: imports run one way}
        codecs:
          files: ["**/internal/wire/**", "!**/wiretest/**", "!$test"]
          list-mode: lax
          allow: [github.com/mbmslab/mbmslab/internal/wire, github.com/mbmslab/mbmslab/internal/mbms, github.com/mbmslab/mbmslab/internal/mc]
          deny:
            - {pkg: github.com/mbmslab/mbmslab, desc: a codec has no sockets and no state}
        reports:
          files: ["**/reports/**", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/mbmslab/mbmslab/internal/atomicfile
            - github.com/mbmslab/mbmslab/internal/chart
            - github.com/mbmslab/mbmslab/internal/ladder
        drawings:
          files: ["**/internal/chart/**", "**/internal/ladder/**", "!$test"]
          list-mode: strict
          allow: [$gostd]
  exclusions:
    rules:
      # A step names its parties and its area, also where every procedure so far has the same.
      - {path: ^suites/, linters: [unparam], text: always receives (client|area)}

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/mbmslab/mbmslab]
