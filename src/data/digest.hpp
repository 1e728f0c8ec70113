#pragma once

#include <bit>
#include <cstdint>

namespace shardfit {

/// The two halves of a 128-bit product, folded together.
inline std::uint64_t folded_product(std::uint64_t left, std::uint64_t right) {
  const __uint128_t product = static_cast<__uint128_t>(left) * right;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

/// An odd word that looks random, for a position in an array.
inline std::uint64_t position_key(std::uint64_t position) {
  return folded_product(position ^ 0xa0761d6478bd642f, position ^ 0x9e3779b97f4a7c15) | 1;
}

/// A digest is the sum of these terms modulo 2^64, so it does not depend on how the values are cut
/// into parts, and zeros add nothing. It detects accidents, not forgery. Checkpoints store such
/// sums: the functions of this file are part of their format.
inline std::uint64_t digest_term(double value, std::uint64_t key) {
  return folded_product(std::bit_cast<std::uint64_t>(value), key);
}

}  // namespace shardfit
