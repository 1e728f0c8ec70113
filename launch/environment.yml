# All that the build needs but an MPI, for a system where you are not root. See docs/install.md.
#   micromamba create --file launch/environment.yml mpich      (or openmpi)
name: shardfit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake >=3.25
  - ninja
  - bzip2
  - eigen >=3.4
  - fmt >=9
  - hdf5 * nompi*
  - icu
  - libboost-devel
  - libhwy
  - liblzma-devel
  - nlohmann_json
  - openblas
  - xxhash
  - zlib
  - zstd
  - libparquet >=21  # Optional: for Parquet and Feather.
