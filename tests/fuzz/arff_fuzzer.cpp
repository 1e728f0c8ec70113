#include "harness.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  const auto missing = static_cast<shardfit::Missing>(size % 4);
  shardfit::fuzz::read_twice({bytes, size}, {.format = shardfit::Format::arff, .missing = missing});
  return 0;
}
