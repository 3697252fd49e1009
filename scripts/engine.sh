#!/usr/bin/env bash
# Keeps a private Docker engine and Wine up between runs of test.sh, which then starts at once.
#
#   scripts/engine.sh start | stop
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

lock_setup
case ${1:-} in
start)
  use_own_engine
  start_wine
  touch "$state/keep"
  ;;
stop) stop_engine ;;
*) die "usage: $0 start|stop" ;;
esac
