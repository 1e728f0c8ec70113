#include "data/random.hpp"

#include <gtest/gtest.h>

namespace shardfit {
namespace {

// Checkpoints depend on these bits. The expected words are those of NumPy's Philox.
TEST(Random, GivesTheWordsOfPhilox) {
  using Words = std::array<std::uint64_t, 4>;
  EXPECT_EQ(Random(0, 0).bits(0), (Words{0x16554d9eca36314c, 0xdb20fe9d672d0fdc, 0xd7e772cee186176b,
                                         0x7e68b68aec7ba23b}));
  EXPECT_EQ(Random(1, 2).bits(3, 4), (Words{0x9c6c7a2a652199ca, 0x8bd0063b46b46424,
                                            0xa5d5739d7699f34a, 0x7c7b7f8cd8924874}));
  EXPECT_EQ(
      Random(~0ULL, (1ULL << 63) + 5).bits(~0ULL, 1ULL << 40),
      (Words{0x4e6a389378bdc615, 0x23e863d88e33fc07, 0xdabad58cb8792b6d, 0xd96986a00d17334c}));
}

}  // namespace
}  // namespace shardfit
