#!/bin/sh
# Stops the installation, saying why, unless a recent enough Rust is there. Logs its version.

least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' src/rust/Cargo.toml)
PATH="$PATH:$HOME/.cargo/bin"

refuse() {
  cat >&2 <<END
------------------------------------------------------------------------
eenet is built with Rust $least or later, but $1.
Install Rust with rustup (https://rustup.rs), or update it with
'rustup update stable'. Then install eenet again.
------------------------------------------------------------------------
END
  exit 1
}

cargo_version=$(cargo --version 2>/dev/null) || refuse "cargo was not found"
rustc_version=$(rustc --version 2>/dev/null) || refuse "rustc was not found"
echo "using $cargo_version"
echo "using $rustc_version"

echo "$rustc_version $least" | awk '{
  split($2, have, "."); split($NF, need, ".")
  exit !(have[1] + 0 > need[1] + 0 || (have[1] + 0 == need[1] + 0 && have[2] + 0 >= need[2] + 0))
}' || refuse "this is $rustc_version"
