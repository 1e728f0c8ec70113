#!/usr/bin/env bash
# Gets Apache Arrow, which reads Parquet and Feather, and builds with it. Debian 12 has no Arrow, so
# its libraries and headers come from the pyarrow wheel. Any arguments go to CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

"$root/launch/python_packages.sh" 'pyarrow>=21,<28'
"$root/launch/build.sh" -DSHARDFIT_ARROW=ON "$@"
