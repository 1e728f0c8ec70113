#!/usr/bin/env bash
# Builds on conda-forge's compiler and libraries, with no root, and runs the C++ and pytest suites
# there. It needs micromamba. Further arguments go to CMake.
#   tests/conda.sh mpich
#   tests/conda.sh openmpi
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
case ${1:-} in
  mpich) mpi=mpich other=openmpi ;;
  openmpi) mpi='openmpi>=5' other=mpich ;;
  *) echo "usage: $0 mpich|openmpi [CMAKE OPTIONS]" >&2 && exit 2 ;;
esac
top=${SHARDFIT_BUILD:-$root/build}
environment=$top/conda-$1/environment
export SHARDFIT_BUILD=$top/conda-$1/build SHARDFIT_PACKAGES=none

# The environment is made afresh when its list has changed.
if ! cmp --silent "$root/launch/environment.yml" "$environment/made-from.yml"; then
  micromamba create --yes --quiet --prefix "$environment" --file "$root/launch/environment.yml" \
    "$mpi" gtest python pytest pytest-timeout pytest-xdist numpy scipy h5py scikit-learn \
    matplotlib-base statsmodels pandas polars pyarrow python-duckdb anndata
  cp "$root/launch/environment.yml" "$environment/made-from.yml"
fi
inside() { micromamba run --prefix "$environment" "$@"; }
inside "$root/launch/build.sh" -DSHARDFIT_TESTS=ON "${@:2}"
# The tests that need other programs to write their inputs look for them here.
inside python -m venv --system-site-packages --without-pip "$SHARDFIT_BUILD/venv"

# Once both stacks exist, each is also tried under the other's launcher.
foreign=$top/conda-$other/environment/bin/mpirun
if [[ -x $foreign ]]; then export SHARDFIT_OTHER_MPIRUN=$foreign; fi
# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
if [[ $1 == mpich ]]; then
  inside cc -O2 -shared -fPIC "$root/tests/support/yielding_mpich.c" -o "$environment/yielding.so"
  export LD_PRELOAD=$environment/yielding.so
  export MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=2
fi
status=0
inside ctest --test-dir "$SHARDFIT_BUILD" --output-on-failure --parallel "$(nproc)" || status=1
inside python -m pytest "$root/tests" --ignore "$root/tests/python" --numprocesses 2 \
  --dist loadfile || status=1
exit "$status"
