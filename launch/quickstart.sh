#!/usr/bin/env bash
# From a fresh Debian 12 to a fitted model: installs what is missing, builds, converts
# Fashion-MNIST (Zalando Research) to partitioned HDF5, fits it under mpirun, and scores the test
# images.
#   launch/quickstart.sh [RANKS]      (default: one a core, at most 8)
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${SHARDFIT_BUILD:-$root/build}
cores=$(nproc)
ranks=${1:-$((cores < 8 ? cores : 8))}
if [[ $# -gt 1 || ! $ranks =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 [RANKS]" >&2
  exit 2
fi

"$root/launch/packages.sh" build dataset-fashion-mnist
if ! "$root/launch/arrow.sh"; then
  echo "Building without Apache Arrow, so without Parquet and Feather." >&2
  "$root/launch/build.sh" -DSHARDFIT_ARROW=OFF
fi

images=/usr/share/datasets/fashion-mnist
work=$build/quickstart
mkdir -p "$work"
export PATH=$build/bin:$PATH

# Open MPI counts physical cores only, and wants to be told twice that root may run it.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
if ((EUID == 0)); then export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1; fi
# It also refuses to start without ssh, which one host never uses.
command -v ssh >/dev/null || export OMPI_MCA_plm=isolated

on_ranks() {
  printf '\n$ mpirun -n %s %s\n' "$ranks" "$*"
  mpirun -n "$ranks" "$@"
}

on_ranks shardfit-data convert "$images/train-images-idx3-ubyte.gz" \
  --labels "$images/train-labels-idx1-ubyte.gz" --parts 4 --float32 -o "$work/train.h5"
on_ranks shardfit fit "$work/train.h5" --loss softmax --l2 10/n -o "$work/model.h5"
on_ranks shardfit predict "$work/model.h5" "$images/t10k-images-idx3-ubyte.gz" \
  --labels "$images/t10k-labels-idx1-ubyte.gz" -o "$work/predictions.csv"

printf '\nThe programs are in %s, and these files in %s.\n' "$build/bin" "$work"
