#!/usr/bin/env bash
# Builds the Python package: an sdist, and a wheel that holds every library that it needs. They go
# into python/dist of $SHARDFIT_BUILD (default: build/). Any arguments go to CMake.
#   PYTHON=python3.13 launch/wheel.sh    for another Python than the system's
# From Python 3.12 on the wheel uses the stable ABI, and so serves all of those.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-/usr/bin/python3}
"$root/launch/packages.sh" build-without-mpi python3-dev python3-venv

mkdir -p "${SHARDFIT_BUILD:=$root/build}/python"
top=$(cd "$SHARDFIT_BUILD/python" && pwd)
tag=$("$python" -c 'import sys; print(sys.implementation.cache_tag)')
work=$top/$tag
if [[ ! -x $work/tools/bin/auditwheel ]]; then
  "$python" -m venv "$work/tools"
  "$work/tools/bin/pip" install --quiet --no-compile \
    build scikit-build-core nanobind scipy-openblas32 patchelf auditwheel
fi
export PATH=$work/tools/bin:$PATH

# This OpenBLAS is smaller than a distribution's, and knows newer processors.
blas=$(python -c 'import scipy_openblas32 as blas; print(blas.get_lib_dir())')
settings=("-Cbuild-dir=$work/cmake" -Cbuild.verbose=false -Clogging.level=WARNING)
for argument in "-DSHARDFIT_BLAS_LIBRARIES=$blas/libscipy_openblas.so" \
  -DSHARDFIT_BLAS_PREFIX=scipy_ --log-level=WARNING "$@"; do
  settings+=("-Ccmake.args=$argument")
done

rm -rf "$work/plain"
python -m build --quiet --no-isolation --sdist --outdir "$top/dist" "$root"
python -m build --no-isolation --wheel --outdir "$work/plain" "${settings[@]}" "$root"
# An earlier wheel for the same Pythons goes, whatever its version and platform are.
IFS=- read -r _ _ oldest abi _ < <(basename "$work"/plain/*.whl)
rm -f "$top"/dist/*-"$oldest-$abi"-*.whl
LD_LIBRARY_PATH=$blas${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH} \
  auditwheel repair --wheel-dir "$top/dist" "$work"/plain/*.whl
