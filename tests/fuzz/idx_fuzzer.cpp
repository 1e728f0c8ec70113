#include "harness.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  // Every IDX file starts with two zero bytes.
  shardfit::fuzz::read_twice(std::string(2, '\0').append(bytes, size), {.predicting = true});
  return 0;
}
