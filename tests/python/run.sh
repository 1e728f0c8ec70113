#!/usr/bin/env bash
# Builds the wheel, installs it into a virtual environment, and tests it there. Any arguments go to
# CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
export SHARDFIT_BUILD=${SHARDFIT_BUILD:-$root/build}
work=$SHARDFIT_BUILD/python

"$root/launch/packages.sh" openmpi-bin git
"$root/launch/wheel.sh" "$@"
python=${PYTHON:-/usr/bin/python3}
tag=$("$python" -c 'import sys; print("abi3" if sys.version_info >= (3, 12) else "cp311")')
wheel=$(realpath "$work"/dist/*-"$tag"-*.whl)
"$python" -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --no-compile "${wheel}[test]"
"$work/venv/bin/pip" install --quiet --no-deps --force-reinstall "$wheel"

# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
SHARDFIT_WHEEL=$wheel "$work/venv/bin/python" -m pytest "$root/tests/python" --numprocesses 2
