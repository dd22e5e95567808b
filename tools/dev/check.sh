#!/bin/sh
# R CMD check --as-cran on the tarball, built as a user's would be: offline, from its own crates.
# It fails on an error, a warning, or any note but those on size and the lack of a network.
set -eu

tarball="$PWD/eenet_$(sed -n 's/^Version: //p' DESCRIPTION).tar.gz"
mkdir -p .build/check/repository/src/contrib
cd .build/check
# An empty repository keeps the search for circular dependencies off the network.
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD/repository'))" >profile.R
export R_PROFILE_USER="$PWD/profile.R"
env -u CARGO_TARGET_DIR _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual "$@" "$tarball"
! grep -E '(NOTE|WARNING|ERROR)$' eenet.Rcheck/00check.log | grep -v -e '^Status' -e 'installed package size' -e 'CRAN incoming'
