#!/usr/bin/env bash
# Cross-compiles src/kernels and their tests for aarch64, and runs them under qemu. For Debian.
# The arm64 libraries are unpacked into the build folder, and the system's own stay as they are.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=${SHARDFIT_BUILD:-$root/build}/aarch64
"$root/launch/packages.sh" g++-aarch64-linux-gnu qemu-user libeigen3-dev
mkdir -p "$work"/{lists/partial,packages,objects}
cd "$work"

if [[ ! -d system ]]; then
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State::Lists="$work/lists" -o Dir::State::Status=/dev/null -o Dir::Cache="$work"
    -o APT::Sandbox::User="$(id -un)")
  "${apt[@]}" update
  (cd packages && "${apt[@]}" download libhwy-dev libhwy1 libgtest-dev libopenblas0-pthread libgfortran5)
  for package in packages/*.deb; do dpkg-deb --extract "$package" unpacked; done
  mv unpacked system
fi

libraries=$work/system/usr/lib/aarch64-linux-gnu
flags=(-std=c++20 -Wall -Wextra -Werror -fno-math-errno -DSHARDFIT_NO_MPI -I"$root/src"
  -I"$root/include" -I"$root/tests" -isystem system/usr/include -isystem /usr/include/eigen3)
compile() {
  for source in "${@:2}"; do
    aarch64-linux-gnu-g++ "${flags[@]}" "$1" -c "$source" -o "objects/$(basename "$source").o"
  done
}
rm -f objects/*
compile -O3 "$root"/src/kernels/*.cpp
compile -O0 "$root"/tests/kernels/*_test.cpp
search=$libraries:$libraries/openblas-pthread
aarch64-linux-gnu-g++ objects/*.o -L"$libraries" -lgtest_main -lgtest -lhwy -pthread \
  "$libraries/openblas-pthread/libopenblas.so.0" -Wl,--disable-new-dtags,-rpath,"$search" \
  -Wl,-rpath-link,"$search" -o kernels_tests

# A processor with NEON alone, and one with SVE too.
for processor in cortex-a72 max; do
  qemu-aarch64 -L /usr/aarch64-linux-gnu -cpu "$processor" kernels_tests --gtest_brief=1
done
