# shellcheck shell=bash disable=SC2154 # variables are shared with lib.sh
# Ceph's S3 server, which the tests start themselves. Its Debian packages are unpacked beside the
# other test state, and not installed: that would enable disk and cluster daemons on this machine.

# use_ceph tells the tests where Ceph is, first downloading it if need be.
use_ceph() {
  [ -d "$state/ceph" ] || unpack_ceph
  export DPTEST_CEPH=$state/ceph
}

unpack_ceph() {
  command -v apt-get >/dev/null || die "the tests need Debian's radosgw, ceph-mon and ceph-osd"
  say "Unpacking Debian's radosgw, ceph-mon and ceph-osd into $state/ceph (once; nothing is installed)"
  local work=$state/ceph.partial package
  # With lists and downloads of its own, apt needs no root.
  local apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work" -o Debug::NoLocking=true)
  rm -rf "$work"
  mkdir -p "$work/lists/partial" "$work/archives/partial"
  {
    "${apt[@]}" update &&
      "${apt[@]}" install -y --download-only --reinstall --no-install-recommends radosgw ceph-mon ceph-osd ceph-base ceph-common librados2
  } </dev/null >"$state/apt.log" 2>&1 || die "apt-get failed; see $state/apt.log"
  for package in "$work"/archives/*.deb; do dpkg-deb -x "$package" "$work/root"; done
  mv "$work/root" "$state/ceph"
  rm -rf "$work"
}
