#!/bin/sh
# Builds the static library and leaves it in src/. Makevars runs this from src/, with any
# cross-compilation target as the argument.
#
# A release tarball has the crates in rust/vendor.tar.xz: that build is offline and leaves the
# user's cargo home alone. CARGO_TARGET_DIR keeps a build for the next time.
set -eu

target=${1:-}
scratch="$PWD/rust-build"
build=${CARGO_TARGET_DIR:-"$scratch/target"}
PATH="$PATH:$HOME/.cargo/bin"
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch"

set -- --release --locked --jobs "${CARGO_BUILD_JOBS:-2}" --manifest-path rust/Cargo.toml --target-dir "$build"
if [ -n "$target" ]; then
  set -- "$@" --target "$target"
fi
if [ -f rust/vendor.tar.xz ]; then
  xz -dc rust/vendor.tar.xz | (cd "$scratch" && tar -xf -)
  export CARGO_HOME="$scratch/home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="bundled"' \
    --config 'source.bundled.directory="rust-build/vendor"'
fi

cargo build "$@"
cp "$build/$target/release/libeenet.a" libeenet.a
