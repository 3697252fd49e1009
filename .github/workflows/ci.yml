name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "23 4 * * 1" # vulnerabilities are found in code that has not changed

permissions:
  contents: read

jobs:
  # The runner has a Docker engine, so the tests pull the official images, SQL Server's among them.
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: 1.26.x
      - uses: actions/setup-dotnet@v5
        with:
          dotnet-version: 10.0.x
      - name: Build dpref, for the tests against ASP.NET Core
        run: |
          dotnet publish interop/dpref -c Release -r linux-x64 --self-contained -o "$RUNNER_TEMP/dpref"
          echo "DPREF=$RUNNER_TEMP/dpref/dpref" >>"$GITHUB_ENV"
      - name: Let Chromium make its sandbox, which Ubuntu forbids by default
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run

  # These runners cannot start Linux containers, so the tests that need a server are skipped.
  go-test:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: 1.26.x
      - run: go test -timeout 40m ./...

  vulnerabilities:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
      - run: go run golang.org/x/vuln/cmd/govulncheck@v1.10.0 ./...
