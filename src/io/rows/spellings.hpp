#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "mpi/communicator.hpp"

namespace shardfit::io {

/// Finds a model's class or category in another program's spelling: in another letter case or
/// width, with other spaces, quotes or dashes, in single quotes, with a last full stop, or as 2.0
/// for 2.
class Spellings {
 public:
  explicit Spellings(const std::vector<std::string>& texts);
  /// The position of the one text that is spelt like this one; else -1.
  [[nodiscard]] std::int64_t find(std::string_view text) const;

 private:
  std::unordered_map<std::string, std::int64_t> positions_;
};

/// "'a' and 'A.'", for two of the texts that differ only in such ways; empty if there are none.
std::string two_spellings(const std::vector<std::string>& texts);

/// The text of the lowest rank whose text is not empty, on every rank.
std::string first_text(const Communicator& world, std::string text);

}  // namespace shardfit::io
