#!/usr/bin/env bash
# Builds a static dpctl for Linux, Windows and macOS, each on amd64 and arm64, into dist/.
set -euo pipefail
cd "$(dirname "$0")/.."

for os in linux windows darwin; do
  for arch in amd64 arm64; do
    program=dist/dpctl-$os-$arch$(GOOS=$os go env GOEXE)
    CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags='-s -w' -o "$program" ./cmd/dpctl
    echo "$program"
  done
done
