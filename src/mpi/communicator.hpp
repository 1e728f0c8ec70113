#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace shardfit {

/// The half-open range [first, last).
struct Range {
  std::int64_t first = 0;
  std::int64_t last = 0;
  [[nodiscard]] std::int64_t size() const { return last - first; }
};

/// Part `part` of `total` items cut into `parts` runs whose lengths differ by at most one.
Range even_share(std::int64_t total, std::int64_t part, std::int64_t parts);

/// What this rank has spent in MPI.
struct Traffic {
  std::int64_t collectives = 0;
  std::int64_t bytes_sent = 0;
  double seconds = 0;
};

/// Anything contiguous: a std::vector, a std::span, an Eigen vector.
template <class T>
concept Array = requires(T array) {
  array.data();
  array.size();
};

template <class T>
concept Number = std::is_arithmetic_v<T>;

/// A private duplicate of an MPI communicator, with typed operations of any length.
/// All are collective but `send` and `receive`. Reductions take double, float and int64.
class Communicator {
 public:
  /// No single MPI call moves more than `slab_bytes` for a rank, so no count overflows an int.
  explicit Communicator(MPI_Comm parent, std::size_t slab_bytes = std::size_t{1} << 30);
  ~Communicator();
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_root() const { return rank_ == 0; }
  [[nodiscard]] MPI_Comm handle() const { return handle_; }
  [[nodiscard]] const Traffic& traffic() const { return traffic_; }
  /// This rank's even share of `total` items.
  [[nodiscard]] Range share(std::int64_t total) const { return even_share(total, rank_, size_); }

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws the
  /// lowest such rank's error: an InputError as it is, anything else as a RunError.
  void agree(const std::function<void()>& work) const;
  void barrier() const;

  template <Array A>
  void sum_in_place(A&& values) const {
    reduce(values.data(), values.size(), Operation::sum, kEveryRank);
  }
  template <Array A>
  void max_in_place(A&& values) const {
    reduce(values.data(), values.size(), Operation::max, kEveryRank);
  }
  /// Leaves the sum on rank `owner`; the other ranks keep their own values.
  template <Array A>
  void sum_to(A&& values, int owner) const {
    reduce(values.data(), values.size(), Operation::sum, owner);
  }
  template <Number T>
  [[nodiscard]] T sum(T value) const {
    reduce(&value, 1, Operation::sum, kEveryRank);
    return value;
  }
  template <Number T>
  [[nodiscard]] T max(T value) const {
    reduce(&value, 1, Operation::max, kEveryRank);
    return value;
  }
  template <Number T>
  [[nodiscard]] T min(T value) const {
    return -max(-value);
  }
  [[nodiscard]] bool any(bool value) const { return max(std::int64_t{value ? 1 : 0}) != 0; }
  /// The sum of `value` over the lower ranks.
  [[nodiscard]] std::int64_t sum_below(std::int64_t value) const;

  /// Every rank passes an array of the same length.
  template <Array A>
  void broadcast(A&& values, int owner = 0) const {
    broadcast_bytes(writable_bytes(values), owner);
  }
  /// Resizes the other ranks' containers to the owner's length.
  template <Array A>
  void broadcast_resized(A& values, int owner = 0) const {
    auto length = static_cast<std::int64_t>(values.size());
    broadcast(std::span(&length, 1), owner);
    values.resize(length);
    broadcast(values, owner);
  }

  /// Each rank has filled its `share` of `values`; afterwards all ranks hold all shares.
  void gather_shares(std::span<double> values) const;

  /// All ranks' arrays, of any lengths, joined in rank order: on every rank, or on rank 0 only.
  template <Array A>
  [[nodiscard]] auto all_gather(const A& values) const {
    return gather(values, kEveryRank);
  }
  template <Array A>
  [[nodiscard]] auto gather_to_root(const A& values) const {
    return gather(values, 0);
  }

  /// Sends outgoing[r] to rank r; returns what each rank sent to this one.
  [[nodiscard]] std::vector<std::vector<std::byte>> exchange(
      const std::vector<std::vector<std::byte>>& outgoing) const;

  /// Blocking, point to point. The receiver must know the length.
  template <Array A>
  void send(const A& values, int destination) const {
    send_bytes(bytes(values), destination);
  }
  template <Array A>
  void receive(A&& values, int source) const {
    receive_bytes(writable_bytes(values), source);
  }

 private:
  enum class Operation { sum, max };
  static constexpr int kEveryRank = -1;
  class Stopwatch;

  template <Array A>
  static std::span<const std::byte> bytes(const A& values) {
    return std::as_bytes(std::span(values.data(), static_cast<std::size_t>(values.size())));
  }
  template <Array A>
  static std::span<std::byte> writable_bytes(A& values) {
    return std::as_writable_bytes(
        std::span(values.data(), static_cast<std::size_t>(values.size())));
  }

  template <Array A>
  [[nodiscard]] auto gather(const A& values, int owner) const {
    using T = std::remove_cvref_t<decltype(*values.data())>;
    const std::vector<std::int64_t> lengths = all_lengths(bytes(values).size());
    std::vector<T> joined;
    if (owner == kEveryRank || owner == rank_) {
      joined.resize(std::reduce(lengths.begin(), lengths.end()) / sizeof(T));
    }
    gather_bytes(bytes(values), lengths, writable_bytes(joined), owner);
    return joined;
  }

  template <Number T>
  void reduce(T* values, std::size_t count, Operation operation, int owner) const;
  void broadcast_bytes(std::span<std::byte> data, int owner) const;
  [[nodiscard]] std::vector<std::int64_t> all_lengths(std::size_t length) const;
  void gather_bytes(std::span<const std::byte> own, const std::vector<std::int64_t>& lengths,
                    std::span<std::byte> joined, int owner) const;
  void send_bytes(std::span<const std::byte> data, int destination) const;
  void receive_bytes(std::span<std::byte> data, int source) const;

  MPI_Comm handle_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
  std::size_t slab_bytes_;
  mutable Traffic traffic_;
};

}  // namespace shardfit
