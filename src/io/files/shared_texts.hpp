#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "mpi/communicator.hpp"

namespace shardfit::io {

/// Gives every rank the texts of rank 0.
void broadcast_texts(const Communicator& world, std::vector<std::string>& texts);

/// The texts of all ranks in rank order, on every rank.
std::vector<std::string> gather_texts(const Communicator& world,
                                      const std::vector<std::string>& own);

/// The distinct texts of all ranks, sorted, on every rank. Stops at `most` + 1 of them.
std::vector<std::string> unite_texts(const Communicator& world, std::vector<std::string> texts,
                                     std::int64_t most);

/// Numbers texts in the order in which they first appear.
class Dictionary {
 public:
  Dictionary() = default;
  explicit Dictionary(const std::vector<std::string>& texts);

  std::int64_t add(std::string_view text);
  /// -1 for a text that was never added.
  [[nodiscard]] std::int64_t find(std::string_view text) const;
  [[nodiscard]] const std::vector<std::string>& texts() const { return texts_; }
  [[nodiscard]] std::int64_t size() const { return std::ssize(texts_); }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  std::unordered_map<std::string, std::int64_t, Hash, std::equal_to<>> numbers_;
  std::vector<std::string> texts_;
};

}  // namespace shardfit::io
