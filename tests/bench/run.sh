#!/usr/bin/env bash
# Times shardfit beside its peers, installing and building what is missing. See docs/benchmark.md.
#
#   tests/bench/run.sh [NAME...] [options]      --help lists the names and options
#   tests/bench/run.sh grid [PATTERN...] [options]
#   tests/bench/run.sh ablation [SWITCH...] [options]
#
# SHARDFIT_DATA       the public data sets, as LIBSVM text compressed with xz
# SHARDFIT_BUILD      the build folder (default: build/)
# SHARDFIT_BENCH_DIR  the work folder: peers, prepared data, results (default: .cache/bench/)
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(cd "$here/../.." && pwd)
SHARDFIT_BUILD=$(realpath -m "${SHARDFIT_BUILD:-$root/build}")
SHARDFIT_BENCH_DIR=$(realpath -m "${SHARDFIT_BENCH_DIR:-$root/.cache/bench}")
export SHARDFIT_BUILD SHARDFIT_BENCH_DIR
venv=$SHARDFIT_BENCH_DIR/venv

update=false
needs_shardfit=true
needs_wheel=$(($# == 0))
for word in "$@"; do
  case $word in
    --update) update=true ;;
    --only-peers | --help | -h) needs_shardfit=false ;;
    python-* | figures) needs_wheel=1 ;;
  esac
done

# Prints the lines of a package list, less its comments.
listed() { sed -e 's/ *#.*//' -e '/^$/d' "$here/$1"; }

install_debian_packages() {
  local package missing=() sudo=()
  while read -r package; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing+=("$package")
  done < <(listed debian-packages.txt)
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${sudo[@]}" apt-get update -qq >&2 &&
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# One package at a time, so that one which will not install leaves the others. It is tried again
# under --update, and until then the report names it as absent.
install_python_packages() {
  local tried=$venv/tried.txt line arguments
  [[ -x $venv/bin/pip ]] || /usr/bin/python3 -m venv "$venv"
  if $update; then : >"$tried"; else touch "$tried"; fi
  while read -r line; do
    grep -qxF -e "$line" "$tried" && continue
    echo "Installing $line" >&2
    read -ra arguments <<<"$line"
    "$venv/bin/pip" install --quiet --upgrade "${arguments[@]}" </dev/null >&2 ||
      echo "$line did not install; --update tries again" >&2
    echo "$line" >>"$tried"
  done < <(listed python-packages.txt)
  if ! "$venv/bin/python" -c 'import h5py, scipy'; then
    rm "$tried"
    echo "The benchmark needs h5py and SciPy, which did not install." >&2
    exit 1
  fi
}

mkdir -p "$SHARDFIT_BENCH_DIR"
if $needs_shardfit &&
  [[ ! -x $SHARDFIT_BUILD/bin/shardfit || ! -x $SHARDFIT_BUILD/bin/shardfit-data ]]; then
  "$root/launch/build.sh" >&2
fi
install_debian_packages || echo "Some Debian packages did not install; going on without them." >&2
install_python_packages
if ((needs_wheel)); then
  wheels="$SHARDFIT_BUILD/python/dist"
  compgen -G "$wheels/*.whl" >/dev/null || "$root/launch/wheel.sh" >&2
  "$venv/bin/pip" install --quiet --no-index --no-deps --force-reinstall -f "$wheels" shardfit >&2
fi

# Every entrant gets the BLAS kernels that OpenBLAS picks for this CPU.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
# mpirun starts and ends quickly when it probes no network. Ranks stay bound, and poll.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_odls_base_sigkill_timeout=0
unset OMPI_MCA_hwloc_base_binding_policy OMPI_MCA_mpi_yield_when_idle
PYTHONPATH=$here exec "$venv/bin/python" -m harness "$@"
