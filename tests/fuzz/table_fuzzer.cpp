#include "harness.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  shardfit::ReadOptions options{.weight = size % 7 == 0 ? "2" : "",
                                .missing = static_cast<shardfit::Missing>(size % 4),
                                .exposure = size % 11 == 0 ? "3" : "",
                                .fold_column = size % 13 == 0 ? "1" : "",
                                .hash_bits = 2};
  if (size % 3 == 0) options.base_levels = {"first"};
  if (size % 5 == 0) options.hash = {"1-2"};
  shardfit::fuzz::read_twice({bytes, size}, options);
  return 0;
}
