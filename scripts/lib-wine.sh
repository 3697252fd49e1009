# shellcheck shell=bash disable=SC2154
# A Wine prefix of our own, in which Go's Windows programs run.

# The overrides keep Wine from offering to download Mono and Gecko, and from adding menu entries.
export WINEPREFIX=$state/wine WINEDEBUG=-all WINEDLLOVERRIDES='mshtml=;winemenubuilder.exe='

# Wine decodes file names and arguments by the locale.
export LC_ALL=C.UTF-8

start_wine() {
  install_for wine wine wine64
  mkdir -p "$WINEPREFIX"
  # A lasting server saves seconds on each program. Status 2 says that one is running already.
  local status=0
  detached "${beside_engine[@]}" wineserver -p >>"$state/wine.log" 2>&1 || status=$?
  [ "$status" != 2 ] || [ ! -e "$wine_random" ] || return 0

  say "Starting Wine"
  # Booting here keeps Wine's background programs from inheriting the pipes of a test.
  WINEDLLOVERRIDES="mscoree=;$WINEDLLOVERRIDES" detached -w "${beside_engine[@]}" wineboot -i >>"$state/wine.log" 2>&1 ||
    die "wineboot failed; see $state/wine.log"
  [ -e "$wine_random" ] || build_wine_random
}

stop_wine() {
  [ -d "$WINEPREFIX" ] && command -v wineserver >/dev/null || return 0
  wineserver -k 2>/dev/null || true # fails when none is running
  wineserver -w
}

# The Go runtime gets its randomness from this library, which Wine has only after version 8.
wine_random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll

build_wine_random() {
  install_for x86_64-w64-mingw32-gcc gcc-mingw-w64-x86-64-win32
  x86_64-w64-mingw32-gcc -shared -O2 -o "$wine_random" "$scripts/wine/processprng.c" -ladvapi32
}

# wine_test ARGUMENT... is "go test" for Windows.
wine_test() {
  local overlay=$state/overlay-$$.json status=0
  printf '{"Replace": {"%s": "%s"}}\n' \
    "$(go env GOROOT)/src/testing/wine_windows.go" "$scripts/wine/removeall.go.txt" >"$overlay"
  GOOS=windows GOARCH=amd64 CGO_ENABLED=0 isolated go test -overlay "$overlay" -exec wine "$@" || status=$?
  rm -f "$overlay"
  return "$status"
}
