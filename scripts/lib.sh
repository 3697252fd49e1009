# shellcheck shell=bash
# What the test scripts share. Source it; do not run it.

# The image, the Wine prefix and the engine's files live here, and are kept between runs.
state=${DPTEST_STATE:-${XDG_CACHE_HOME:-$HOME/.cache}/dataprotection-test}
scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
mkdir -p "$state"

say() { printf '==> %s\n' "$*" >&2; }

die() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

# install_for COMMAND PACKAGE... installs the Debian packages, unless COMMAND is already there.
install_for() {
  local command=$1 sudo=()
  shift
  command -v "$command" >/dev/null && return
  command -v apt-get >/dev/null || die "the tests need $command; on Debian it comes with: $*"
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  say "Installing Debian packages: $*"
  [ -n "${apt_updated:-}" ] || "${sudo[@]}" apt-get update -qq </dev/null
  apt_updated=1
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=600 "$@" </dev/null >"$state/apt.log" ||
    die "apt-get failed; see $state/apt.log"
}

# other_modules lists the directories of the modules that keep their dependencies out of the root one.
other_modules() { find "$(dirname "$scripts")" -mindepth 2 -name go.mod -not -path '*/testdata/*' -printf '%h\n' | sort; }

# Descriptor 8 is a shared lock that each run holds while it uses the services. Descriptor 9 is an
# exclusive one, held to start or stop them. A daemon must inherit neither.
lock_setup() { exec 9>"$state/setup.lock" && flock 9; }
unlock_setup() { exec 9>&-; }
detached() { setsid "$@" </dev/null 8>&- 9>&-; }

# await SECONDS COMMAND... waits for the command to succeed.
await() {
  local deadline=$((SECONDS + $1))
  shift
  until "$@"; do
    [ "$SECONDS" -lt "$deadline" ] || return 1
    sleep 0.2
  done
}

# shellcheck source=scripts/lib-docker.sh
. "$scripts/lib-docker.sh"
# shellcheck source=scripts/lib-ceph.sh
. "$scripts/lib-ceph.sh"
# shellcheck source=scripts/lib-wine.sh
. "$scripts/lib-wine.sh"

# isolated COMMAND... runs where the containers can be reached. Modules are fetched beforehand,
# because there may be no network there. As root, what a test mounts goes away with the run.
isolated() {
  local private_mounts=()
  [ "$(id -u)" != 0 ] || private_mounts=(unshare --mount)
  GOPROXY=off "${beside_engine[@]}" "${private_mounts[@]}" "$@" 8>&-
}
