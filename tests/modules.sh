#!/usr/bin/env bash
# Builds as on a cluster, where modules must win over the system's own MPI and HDF5, and tests the
# files and launchers there. The modules hold Open MPI 5 and the oldest HDF5 that works, each in a
# prefix of its own. It needs micromamba, and what tests/run.sh installs.
# Any arguments go to CMake.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
site=${SHARDFIT_BUILD:-$root/build}/modules
export SHARDFIT_BUILD=$site/build
"$root/launch/packages.sh" build environment-modules

# add_module NAME PACKAGE [LINE...]
add_module() {
  local prefix=$site/software/$1
  [[ -d $prefix ]] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "$2"
  mkdir -p "$site/modulefiles"
  printf '%s\n' '#%Module' "prepend-path PATH $prefix/bin" \
    "prepend-path CMAKE_PREFIX_PATH $prefix" "${@:3}" >"$site/modulefiles/$1"
}
# A site's compiler wrappers know its compiler, and these must be told.
add_module openmpi 'openmpi>=5' 'setenv OMPI_CC gcc' 'setenv OMPI_CXX g++'
add_module hdf5 'hdf5=1.10.5=nompi*' 'setenv HDF5_CC gcc' 'setenv HDF5_CLINKER gcc'

eval "$(modulecmd bash autoinit)"
module use "$site/modulefiles"
module load openmpi hdf5
SHARDFIT_PACKAGES=none CC=gcc CXX=g++ "$root/launch/build.sh" "$@"

for library in openmpi/lib/libmpi hdf5/lib/libhdf5; do
  if ! grep --quiet "$site/software/$library" < <(ldd "$SHARDFIT_BUILD/bin/shardfit"); then
    echo "$0: the program does not link the module's $library" >&2 && exit 1
  fi
done
# shellcheck source=tests/mpi_environment.sh
source "$root/tests/mpi_environment.sh"
cd "$root/tests"
/usr/bin/python3 -m pytest data_tools io/test_input_files.py io/test_other_programs_files.py \
  cluster/test_{launchers,old_checkpoints,storage_faults}.py
