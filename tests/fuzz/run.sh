#!/bin/bash
# Fuzzes shardfit's own parsers under AddressSanitizer and UBSan.
#
#   tests/fuzz/run.sh [SECONDS_EACH [libsvm|table|arff|idx]...]
#
# The corpus, and any input that fails, stay in build/fuzz.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
work=${SHARDFIT_BUILD:-$root/build}/fuzz
seconds=${1:-600}
targets=("${@:2}")
((${#targets[@]} > 0)) || targets=(libsvm table arff idx)
"$root/launch/packages.sh" build clang libclang-rt-dev pkg-config
mkdir -p "$work"/corpus/{libsvm,table,arff,idx}
cd "$work"

read -ra includes <<<"$(pkg-config --cflags hdf5-openmpi ompi-c)"
read -ra libraries <<<"$(pkg-config --libs hdf5-openmpi ompi-c icu-uc fmt zlib liblzma libzstd) -lbz2"
flags=(-std=c++20 -O1 -gline-tables-only "-fsanitize=address,undefined,fuzzer-no-link"
  -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS -DOMPI_SKIP_MPICXX -DSHARDFIT_LIBRARY_FOLDER=\"lib\"
  -I"$root/src" -I"$root/include" "${includes[@]}")

# A folder as one unit compiles several times faster than its files one by one. Only the parsers
# need to be fast. Dealing rows out and checkpoints are no part of reading.
if [[ ! -f readers.o || -n $(find "$root"/src/{io,mpi,data} -newer readers.o) ]]; then
  mkdir -p units
  for folder in messages mpi data io io/{files,rows,table,csv,arff,hdf5,arrow,anndata}; do
    unit=units/${folder##*/}
    printf '#include "%s"\n' "$root/src/$folder"/*.cpp | grep -vE '/(deal|checkpoint)[^/]*$' >"$unit.cpp"
    case $folder in
      mpi | io/hdf5 | io/arrow | io/anndata) echo -O0 -fno-sanitize=all -c "$unit.cpp" -o "$unit.o" ;;
      *) echo -c "$unit.cpp" -o "$unit.o" ;;
    esac
  done | xargs -L 1 -P "$(nproc)" clang++ "${flags[@]}"
  ld -r units/*.o -o readers.o
fi

printf '# note\n+1 qid:2 3:-2.5e1 1:.5\r\n-1\n1 0:4 # more\n' >corpus/libsvm/numbers
printf 'ham 1:1 2:2\nspam 1:3 2:4' >corpus/libsvm/words
printf 'Title\n\na;"b ""c""";y\n1,5;K\xf6ln;1.200\n?;"x\ny";(3)\n-2;z;4%%\n' >corpus/table/untidy
printf '\xff\xfea\0\t\0b\0\n\0001\0\t\0002\0' >corpus/table/wide
cp "$root/tests/formats/table.csv" corpus/table/
printf '%s\n' '% note' '@relation r' "@attribute 'a b' real [0,1]" "@attribute c {x,'y\\'s'," ' "1"}' \
  '@attribute d date yyyy' '@attribute y {0,1}' '@data' '1.5,x,2020,0' "? 'y\\'s' ? 1, {2}" \
  '{0 -2e1, 1 "1", 2 2021} % more' >corpus/arff/mixed
printf '\x08\x03\0\0\0\x02\0\0\0\x01\0\0\0\x02abcd' >corpus/idx/bytes
printf '\x0d\x02\0\0\0\x01\0\0\0\x01\x3f\x80\0\0' >corpus/idx/floats

for target in "${targets[@]}"; do
  source=$root/tests/fuzz/${target}_fuzzer.cpp
  if [[ readers.o -nt $target || $source -nt $target || ${source%/*}/harness.hpp -nt $target ]]; then
    clang++ "${flags[@]}" -fsanitize=fuzzer "$source" readers.o "${libraries[@]}" -o "$target"
  fi
  # HDF5 and Open MPI do not free all that they allocate.
  ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=16:malloc_context_size=2 \
    "./$target" -max_total_time="$seconds" -max_len=1024 -timeout=20 \
    -verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix="$work/$target-" "corpus/$target"
done
