#!/usr/bin/env bash
# Installs Python packages that Debian lacks into the build folder's virtual environment, venv/.
#   launch/python_packages.sh pandas polars
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${SHARDFIT_BUILD:-$root/build}/venv

if [[ ! -x $venv/bin/pip ]]; then
  "$root/launch/packages.sh" python3-venv
  PATH=/usr/bin:$PATH python3 -m venv "$venv"
fi
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary "$@"
