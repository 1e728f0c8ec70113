#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <variant>
#include <vector>

#include "shardfit/session.hpp"

namespace shardfit {

/// The half-open range [first, last).
struct Range {
  std::int64_t first = 0;
  std::int64_t last = 0;
  [[nodiscard]] std::int64_t size() const { return last - first; }
};

/// Part `part` of `total` items cut into `parts` runs whose lengths differ by at most one.
Range even_share(std::int64_t total, std::int64_t part, std::int64_t parts);

/// Calls visit(first, length) on consecutive runs of at most `slab` items.
template <class Visit>
void for_each_slab(std::size_t count, std::size_t slab, Visit visit) {
  for (std::size_t first = 0; first < count; first += slab) {
    visit(first, static_cast<int>(std::min(slab, count - first)));
  }
}

/// Moves arrays of any length between ranks. Only `send` and `receive` are needed: the collectives
/// are built on them here, and a transport overrides those that it can do faster.
class Transport {
 public:
  using Bytes = std::span<std::byte>;
  using ConstBytes = std::span<const std::byte>;
  using Numbers = std::variant<std::span<double>, std::span<float>, std::span<std::int64_t>>;
  using Letters = std::vector<std::vector<std::byte>>;
  enum class Operation { sum, max };
  /// As the owner of a result.
  static constexpr int kEveryRank = -1;
  /// The most that one message holds, so that no count overflows an int.
  static constexpr std::size_t kSlabBytes = std::size_t{1} << 30;

  Transport(int own_rank, int ranks) : rank(own_rank), size(ranks) {}
  virtual ~Transport() = default;
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  [[nodiscard]] virtual bool joins_threads() const { return false; }

  virtual void send(ConstBytes data, int destination) = 0;
  virtual void receive(Bytes data, int source) = 0;

  /// All ranks that get the result get the same bits.
  virtual void reduce(Numbers values, Operation operation, int owner);
  virtual void broadcast(Bytes data, int owner);
  /// Rank r's `own` goes to `joined` from starts[r] to starts[r + 1], where it may already lie.
  virtual void gather(ConstBytes own, const std::vector<std::int64_t>& starts, Bytes joined,
                      int owner);
  virtual void gather_shares(std::span<double> values);
  /// Each rank's value.
  virtual std::vector<std::int64_t> gather_one(std::int64_t value);
  virtual Letters exchange(const Letters& outgoing);

  const int rank;
  const int size;

 protected:
  template <class T>
  static void combine(Operation operation, const T* other, std::size_t count, T* result) {
    if (operation == Operation::sum) {
      for (std::size_t i = 0; i < count; ++i) result[i] += other[i];
    } else {
      for (std::size_t i = 0; i < count; ++i) result[i] = std::max(result[i], other[i]);
    }
  }
  /// Copies unless the bytes are in their place.
  static void place(ConstBytes from, std::byte* to) {
    if (from.data() != to) std::ranges::copy(from, to);
  }
};

#ifndef SHARDFIT_NO_MPI
std::shared_ptr<Transport> make_mpi_transport(MPI_Comm parent, std::size_t slab_bytes);
#endif

}  // namespace shardfit
