#!/usr/bin/env bash
# Builds a static dpctl into dist/ for each OS/ARCH given: by default Linux, Windows and macOS, each
# on amd64 and arm64.
set -euo pipefail
cd "$(dirname "$0")/.."

[ $# != 0 ] || set -- {linux,windows,darwin}/{amd64,arm64}
for target; do
  os=${target%/*} arch=${target#*/}
  program=dist/dpctl-$os-$arch$(GOOS=$os GOARCH=$arch go env GOEXE)
  CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags='-s -w' -o "$program" ./cmd/dpctl
  echo "$program"
done
