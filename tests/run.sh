#!/usr/bin/env bash
# Installs what the tests lack, builds, and runs them all. Any arguments go to CMake.
# Tests on the public data sets are skipped unless SHARDFIT_DATA names their folder.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export SHARDFIT_BUILD=${SHARDFIT_BUILD:-$root/build}
if [[ -d ${SHARDFIT_DATA:-} ]]; then SHARDFIT_DATA=$(cd "$SHARDFIT_DATA" && pwd); fi

"$root/launch/packages.sh" build libgtest-dev libboost-iostreams-dev \
  dataset-fashion-mnist liblinear-tools \
  python3-pytest python3-pytest-timeout python3-pytest-xdist python3-numpy python3-scipy \
  python3-h5py python3-sklearn python3-statsmodels python3-matplotlib gzip bzip2 xz-utils zstd \
  dpkg-dev file groff-base git \
  slurmctld slurmd slurm-client munge iproute2 hostname procps openssh-client
# The programs that write the tests' Parquet, Feather and AnnData files.
"$root/launch/python_packages.sh" --no-compile pandas polars duckdb anndata
"$root/launch/arrow.sh" -DSHARDFIT_TESTS=ON "$@"

# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
status=0
ctest --test-dir "$SHARDFIT_BUILD" --output-on-failure --parallel "$(nproc)" || status=1
# Debian's Python, whatever else is on the PATH, is the one that has the packages above.
/usr/bin/python3 -m pytest "$root/tests" --numprocesses 2 --dist loadfile || status=1
# Python cannot load a library that was built with a sanitizer.
if [[ $* != *SANITIZE* ]]; then "$root/tests/python/run.sh" "$@" || status=1; fi
exit "$status"
