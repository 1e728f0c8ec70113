#!/usr/bin/env bash
# Installs those of the named Debian packages that are missing. The word "build" stands for all
# that the build needs, and "build-without-mpi" for what one with -DSHARDFIT_MPI=OFF does.
#   launch/packages.sh build python3-pytest
set -euo pipefail

build_packages=(
  g++ cmake make ninja-build libeigen3-dev
  libboost-program-options-dev libhwy-dev libopenblas-dev
  libfmt-dev nlohmann-json3-dev libicu-dev libxxhash-dev
  zlib1g-dev libbz2-dev liblzma-dev libzstd-dev
)

wanted=()
for name in "$@"; do
  case $name in
    build) wanted+=("${build_packages[@]}" openmpi-bin libopenmpi-dev libhdf5-openmpi-dev) ;;
    build-without-mpi) wanted+=("${build_packages[@]}" libhdf5-dev) ;;
    *) wanted+=("$name") ;;
  esac
done

# The libraries come from conda or from a site's modules.
if [[ ${SHARDFIT_PACKAGES:-} == none ]]; then exit 0; fi

if ! command -v dpkg-query >/dev/null; then
  echo "This is not a Debian system. Make sure that it has the equivalents of: ${wanted[*]}" >&2
  exit 0
fi

missing=()
for name in "${wanted[@]}"; do
  status=$(dpkg-query --show --showformat '${db:Status-Status}' "$name" 2>/dev/null || true)
  [[ $status == installed* ]] || missing+=("$name")
done
((${#missing[@]} > 0)) || exit 0

as_root=()
if ((EUID != 0)); then
  if ! command -v sudo >/dev/null; then
    echo "Run this as root first: apt-get install ${missing[*]}" >&2
    exit 1
  fi
  as_root=(sudo)
fi
echo "Installing ${missing[*]}"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
  apt-get install -y -qq --no-install-recommends "${missing[@]}"
