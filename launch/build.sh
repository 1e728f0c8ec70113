#!/usr/bin/env bash
# Installs what the build lacks, and builds into $SHARDFIT_BUILD (default: build/).
# Any arguments go to CMake. $SHARDFIT_TARGET names one target to build in place of all.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${SHARDFIT_BUILD:-$root/build}

packages=build
if [[ " $* " == *" -DSHARDFIT_MPI=OFF "* ]]; then packages='build-without-mpi'; fi
"$root/launch/packages.sh" "$packages"
generator=()
if [[ ! -f $build/CMakeCache.txt ]] && command -v ninja >/dev/null; then generator=(-G Ninja); fi
cmake -S "$root" -B "$build" "${generator[@]}" --log-level=WARNING "$@"
cmake --build "$build" --target "${SHARDFIT_TARGET:-all}" \
  --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
