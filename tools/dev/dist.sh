#!/bin/sh
# Builds eenet_<version>.tar.gz with the crates bundled and credited, so that it installs offline.
set -eu

root=$PWD
stage="$root/.build/dist"
tarball="eenet_$(sed -n 's/^Version: //p' DESCRIPTION).tar.gz"
rm -rf "$stage"
mkdir -p "$stage/source"
# A copy keeps R CMD build from reading the whole of .build/.
tar -cf - --exclude=./.build --exclude=./.git --exclude=./src/rust/target . | (cd "$stage/source" && tar -xf -)
cd "$stage"
R CMD build source
tar -xzf "$tarball"

manifest=eenet/src/rust/Cargo.toml
cargo vendor --quiet --locked --versioned-dirs --manifest-path $manifest vendor >/dev/null
for target in x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-apple-darwin aarch64-apple-darwin \
  x86_64-pc-windows-gnu aarch64-pc-windows-gnullvm; do
  cargo tree --locked --manifest-path $manifest --target $target --edges no-dev --prefix none
done | awk '{ print $1 "-" substr($2, 2) }' | sort -u >used

printf '\n\nThe bundled Rust crates\n-----------------------\n\nTheir licence files are in src/rust/vendor.tar.xz of the source package.\n' >>eenet/inst/COPYRIGHTS
for crate in vendor/*; do
  if grep -qx "${crate#vendor/}" used; then
    rm -rf "$crate/tests" "$crate/benches" "$crate/examples" "$crate/.github"
    awk -v crate="${crate#vendor/}" '
      /^authors = / { listing = 1 }
      listing { authors = authors $0; if (/\]$/) listing = 0 }
      /^license = / { license = $0 }
      END {
        gsub(/authors = |[]["]| *<[^>]*>/, "", authors); gsub(/ +/, " ", authors); gsub(/^ |,$/, "", authors)
        gsub(/license = |"/, "", license)
        printf "\n%s (%s)\n  %s\n", crate, license, authors == "" ? "its contributors" : authors
      }' "$crate/Cargo.toml" >>eenet/inst/COPYRIGHTS
  else
    # Cargo wants a manifest even for a crate that no supported system compiles.
    find "$crate" -mindepth 1 -maxdepth 1 ! -name Cargo.toml ! -name .cargo-checksum.json -exec rm -rf {} +
    mkdir "$crate/src"
    : >"$crate/src/lib.rs"
  fi
  sed -i.old 's/"files":{.*},"package"/"files":{},"package"/' "$crate/.cargo-checksum.json"
  rm "$crate/.cargo-checksum.json.old"
done
tar -cf - vendor | xz -T2 >eenet/src/rust/vendor.tar.xz

tar -czf "$root/$tarball" eenet
echo "Built $tarball: $(($(wc -c <"$root/$tarball") / 1000)) kB."
