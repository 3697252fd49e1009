#!/usr/bin/env bash
# Builds a static dpctl for each OS/ARCH given: by default Linux, Windows and macOS, each on amd64 and
# arm64. The programs and their SHA256SUMS go into $DIST, or else dist/. They are stamped with
# $VERSION, or else the commit's tag or hash.
#
# Nothing of this machine or this moment goes into a program, so with one version of Go, every build
# of a commit is the same.
set -euo pipefail
cd "$(dirname "$0")/.."

dist=${DIST:-dist}
version=${VERSION:-$(git describe --tags --always --abbrev=12 --dirty 2>/dev/null || echo unknown)}
[[ $version =~ ^[A-Za-z0-9._+/-]+$ ]] || { echo "error: a version has only letters, digits and . _ + / -" >&2 && exit 1; }

[ $# != 0 ] || set -- {linux,windows,darwin}/{amd64,arm64}
programs=()
for target; do
  os=${target%/*} arch=${target#*/}
  program=dpctl-$os-$arch$(GOOS=$os GOARCH=$arch go env GOEXE)
  CGO_ENABLED=0 GOOS=$os GOARCH=$arch GOAMD64=v1 GOARM64=v8.0 \
    go build -trimpath -buildvcs=false -ldflags="-s -w -X main.version=$version" -o "$dist/$program" ./cmd/dpctl
  programs+=("$program")
  echo "$dist/$program"
done

cd "$dist"
if command -v sha256sum >/dev/null; then sha256sum "${programs[@]}"; else shasum -a 256 "${programs[@]}"; fi >SHA256SUMS
