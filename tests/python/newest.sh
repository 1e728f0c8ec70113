#!/usr/bin/env bash
# Tests the Python package on other releases than the system's. It builds the wheel under Python
# 3.12, the oldest of the stable ABI, and takes its Pythons from conda-forge, through micromamba.
#   tests/python/newest.sh        all tests, on the newest Python and the newest of each package
#   tests/python/newest.sh 1.6    the estimators' tests, on Python 3.12 and that scikit-learn
# Further arguments go to CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
mkdir -p "${SHARDFIT_BUILD:=$root/build}/python"
export SHARDFIT_BUILD
work=$(cd "$SHARDFIT_BUILD/python" && pwd)
release=
if [[ ${1:-} == [0-9]* ]]; then release=$1 && shift; fi

if ! command -v micromamba >/dev/null; then
  echo "$0 needs micromamba" >&2 && exit 2
fi
from_conda_forge() { micromamba "$@" --yes --quiet --override-channels --channel conda-forge; }

"$root/launch/packages.sh" openmpi-bin git
oldest=$work/python-3.12
if [[ ! -x $oldest/bin/python ]]; then from_conda_forge create --prefix "$oldest" python=3.12; fi
PYTHON=$oldest/bin/python "$root/launch/wheel.sh" "$@"
wheel=$(realpath "$work"/dist/*-cp312-abi3-*.whl)

if [[ -n $release ]]; then
  base=$oldest
  packages=("$wheel" "scikit-learn==$release.*" pandas pytest pytest-timeout pytest-xdist)
  tests=("$root"/tests/python/test_estimator*.py "$root/tests/python/test_scikit_learn_suites.py")
else
  base=$work/python-newest
  if [[ -x $base/bin/python ]]; then action=update; else action=create; fi
  from_conda_forge "$action" --prefix "$base" python
  packages=("${wheel}[test]")
  tests=("$root/tests/python")
fi
venv=$work/venv-$("$base/bin/python" -c 'import sys; print(sys.implementation.cache_tag)')
venv+=${release:+-scikit-learn-$release}
if [[ ! -x $venv/bin/pip ]]; then "$base/bin/python" -m venv "$venv"; fi
"$venv/bin/pip" install --quiet --no-compile --prefer-binary --upgrade --upgrade-strategy eager \
  "${packages[@]}"
"$venv/bin/pip" install --quiet --no-deps --force-reinstall "$wheel"
"$venv/bin/python" -c 'import sys, sklearn; print(sys.version, "scikit-learn", sklearn.__version__)'

# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
SHARDFIT_WHEEL=$wheel "$venv/bin/python" -m pytest "${tests[@]}" --numprocesses 2
