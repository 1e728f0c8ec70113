#!/usr/bin/env bash
# Builds without MPI and with ThreadSanitizer, in a folder of its own, and runs the tests that use
# threads. Any arguments go to CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export SHARDFIT_BUILD=${SHARDFIT_BUILD:-$root/build}/threads

"$root/launch/packages.sh" libgtest-dev libboost-iostreams-dev python3-pytest \
  python3-pytest-timeout python3-numpy python3-scipy python3-h5py
"$root/launch/build.sh" -DSHARDFIT_MPI=OFF -DSHARDFIT_SANITIZE_THREADS=ON -DSHARDFIT_TESTS=ON \
  -DSHARDFIT_INSTALL=OFF "$@"

export TSAN_OPTIONS="halt_on_error=1 suppressions='$root/tests/support/allowed_races.txt'"
ctest --test-dir "$SHARDFIT_BUILD" --output-on-failure --parallel "$(nproc)" \
  --tests-regex '^(fit|mpi|mpi_._threads|.*_3_threads)$'
/usr/bin/python3 -m pytest "$root/tests/cli/test_threads.py"
