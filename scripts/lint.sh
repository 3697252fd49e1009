#!/usr/bin/env bash
# Checks formatting, the workflow, the released API, go.mod, and the code and its tests as each of Linux, Windows and macOS sees them.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
cd "$scripts/.."

version=2.15.0
linter=$(go env GOPATH)/bin/golangci-lint
if [ "$("$linter" version --short 2>/dev/null)" != "$version" ]; then
  # Beside the other test tools, so as not to replace a developer's own copy.
  linter=$state/golangci-lint-$version/golangci-lint
  if [ ! -x "$linter" ]; then
    say "Installing golangci-lint $version in $state"
    GOBIN=$(dirname "$linter") go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$version"
  fi
fi

actionlint=$state/actionlint-1.7.12/actionlint
if [ ! -x "$actionlint" ]; then
  say "Installing actionlint in $state"
  GOBIN=$(dirname "$actionlint") go install github.com/rhysd/actionlint/cmd/actionlint@v1.7.12
fi

status=0
check() {
  say "$*"
  "$@" || status=1
}

check gofmt -d .
check "$actionlint" .github/workflows/*.yml
check scripts/released.sh check

config=$PWD/.golangci.yml
mapfile -t modules < <(echo "$PWD" && other_modules)
for module in "${modules[@]}"; do
  say "In $module"
  cd "$module"
  check go mod tidy -diff
  for os in linux windows darwin; do
    check env GOOS=$os CGO_ENABLED=0 go vet ./...
  done
  for os in linux windows; do
    check env GOOS=$os CGO_ENABLED=0 "$linter" run --allow-serial-runners --config "$config" ./...
  done
done
exit "$status"
