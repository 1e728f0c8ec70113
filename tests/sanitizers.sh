#!/usr/bin/env bash
# Builds the C++ tests with AddressSanitizer, UBSan and assertions, in a folder of its own, and runs
# them: the suites that take ranks on 1 and 2 threads and on 3 processes. Any arguments go to CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export SHARDFIT_BUILD=${SHARDFIT_BUILD:-$root/build}/sanitized

"$root/launch/packages.sh" libgtest-dev libboost-iostreams-dev
SHARDFIT_TARGET=cxx_tests "$root/launch/build.sh" -DSHARDFIT_SANITIZE=ON -DSHARDFIT_TESTS=ON \
  -DSHARDFIT_INSTALL=OFF -DSHARDFIT_ARROW=OFF "$@"

# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
ctest --test-dir "$SHARDFIT_BUILD" --output-on-failure --parallel "$(nproc)" \
  --exclude-regex '_([35]_threads|[125]_ranks)$'
