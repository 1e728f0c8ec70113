#!/usr/bin/env bash
# Prints a table of scaling in docs/benchmark.md, from the build that tests/run.sh makes (or SHARDFIT_BUILD).
#   tests/cluster/scaling.sh counts|network|project
set -euo pipefail

tests=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=tests/mpi_environment.sh
source "$tests/mpi_environment.sh"
PYTHONPATH=$tests exec /usr/bin/python3 -m cluster.scaling "$@"
