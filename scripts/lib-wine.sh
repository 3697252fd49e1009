# shellcheck shell=bash disable=SC2154
# A Wine prefix of our own, in which Go's Windows programs run.

# The overrides keep Wine from offering to download Mono and Gecko, and from adding menu entries.
export WINEPREFIX=$state/wine WINEDEBUG=-all WINEDLLOVERRIDES='mshtml=;winemenubuilder.exe='

# Wine decodes file names and arguments by the locale.
export LC_ALL=C.UTF-8

start_wine() {
  install_for wine wine wine64
  [ -e "$wine_random" ] || install_prefix
  # A lasting server saves seconds on each program. It refuses to start if one is running.
  if detached "${beside_engine[@]}" wineserver -p >>"$state/wine.log" 2>&1; then
    boot_wine # here, so that Wine's background programs do not inherit the pipes of a test
  fi
}

wine_random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll

install_prefix() {
  install_for x86_64-w64-mingw32-gcc gcc-mingw-w64-x86-64-win32
  say "Making a Wine prefix in $WINEPREFIX"
  boot_wine
  stop_wine # which saves the registry, for the tests that copy it
  # The Go runtime gets its randomness from this library, which Wine has only after version 8.
  [ -e "$wine_random" ] || x86_64-w64-mingw32-gcc -shared -O2 -o "$wine_random" "$scripts/wine/processprng.c" -ladvapi32
}

boot_wine() {
  WINEDLLOVERRIDES="mscoree=;$WINEDLLOVERRIDES" detached -w "${beside_engine[@]}" wineboot -i >>"$state/wine.log" 2>&1 ||
    die "wineboot failed; see $state/wine.log"
}

stop_wine() {
  [ -d "$WINEPREFIX" ] && command -v wineserver >/dev/null || return 0
  wineserver -k 2>/dev/null || true # fails when none is running
  wineserver -w
}

# wine_test ARGUMENT... is "go test" for Windows.
wine_test() {
  local overlay=$state/overlay-$$.json status=0 wine=wine
  ! setarch -R true 2>/dev/null || wine="setarch -R wine" # internal/testkit/dpref/wine.go says why
  printf '{"Replace": {"%s": "%s"}}\n' \
    "$(go env GOROOT)/src/testing/wine_windows.go" "$scripts/wine/removeall.go.txt" >"$overlay"
  GOOS=windows GOARCH=amd64 CGO_ENABLED=0 isolated go test -overlay "$overlay" -exec "$wine" "$@" || status=$?
  rm -f "$overlay"
  return "$status"
}
