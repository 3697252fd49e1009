#!/usr/bin/env bash
# Runs the tests against real servers and Wine, first installing and starting what is missing.
#
#   scripts/test.sh                        everything
#   scripts/test.sh ARGUMENT...            go test ARGUMENT...
#   scripts/test.sh --windows ARGUMENT...  the same, built for Windows and run under Wine
#
# Several runs may overlap. See docs/testing.md.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
root=$(dirname "$scripts")
mapfile -t modules < <(other_modules)

# The last run to leave stops the services, unless engine.sh asked to keep them.
leave() {
  lock_setup
  exec 8>&-
  if [ ! -e "$state/keep" ] && flock -n "$state/users.lock" true; then stop_engine; fi
}

enter() {
  lock_setup
  exec 8>"$state/users.lock"
  flock -s 8
  trap leave EXIT

  go -C "$root" mod download
  for module in "${modules[@]}"; do go -C "$module" mod download; done

  if ! engine_answers && docker version >/dev/null 2>&1; then
    say "Using the Docker engine that is already running"
  else
    use_own_engine
  fi
  use_ceph
  start_wine
  unlock_setup
  export DPTEST_REQUIRE_SERVICES=1
}

# files_on OS prints "PACKAGE FILE" for each file that is built there.
files_on() {
  # shellcheck disable=SC2016 # a Go template
  local each='}}{{$.ImportPath}} {{println .}}{{end}}'
  GOOS=$1 go list -f "{{range .GoFiles$each{{range .TestGoFiles$each{{range .XTestGoFiles$each" ./... | sort
}

# windows_packages lists the packages that have code or tests for Windows alone.
windows_packages() { comm -13 <(files_on linux) <(files_on windows) | cut -d' ' -f1 | grep . | sort -u; }

test_everything() {
  local status=0 packages
  cd "$root"
  install_for gcc gcc libc6-dev # the race detector needs cgo
  # The manual's commands run with the databases' own clients.
  install_for psql postgresql-client
  install_for mysql mariadb-client-core
  install_for sqlite3 sqlite3
  install_for openssl openssl

  say "Testing with the race detector"
  isolated go test -race -count=1 -timeout 30m ./... || status=1

  if [ -n "${DPREF_11:-}" ]; then
    say "Testing both ways with ASP.NET Core 11"
    DPREF=$DPREF_11 DPREF_WINDOWS='' isolated go test -race -count=1 -timeout 20m ./interop ./interop/signin || status=1
  fi

  say "Testing the Windows code under Wine"
  mapfile -t packages < <(windows_packages)
  wine_test -count=1 -timeout 20m "${packages[@]}" || status=1

  install_for chromium chromium
  install_for certutil libnss3-tools
  for module in "${modules[@]}"; do
    say "Testing the module in ${module#"$root"/}"
    isolated go -C "$module" test -count=1 -timeout 20m ./... || status=1
  done
  return "$status"
}

enter
if [ $# = 0 ]; then
  test_everything
elif [ "$1" = --windows ]; then
  wine_test "${@:2}"
else
  isolated go test "$@"
fi
