#include "harness.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  shardfit::fuzz::read_twice({bytes, size}, {.format = shardfit::Format::libsvm});
  return 0;
}
