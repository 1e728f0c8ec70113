#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "mpi/transport.hpp"

namespace shardfit {

/// What this rank has spent in communication.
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

/// A session's typed operations, of any length, and a count of the traffic since it was made.
/// All are collective but `send` and `receive`. Reductions take double, float and int64.
class Communicator {
 public:
  explicit Communicator(const Session& session);
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_root() const { return rank_ == 0; }
  [[nodiscard]] bool ranks_are_threads() const { return transport_.joins_threads(); }
  [[nodiscard]] const Session& session() const { return session_; }
  static Session session_of(std::shared_ptr<Transport> transport) {
    return Session(std::move(transport));
  }
  [[nodiscard]] const Traffic& traffic() const { return traffic_; }
  /// This rank's even share of `total` items.
  [[nodiscard]] Range share(std::int64_t total) const { return even_share(total, rank_, size_); }

  /// See Session::agree.
  void agree(const std::function<void()>& work) const;
  void barrier() const;

  template <Array A>
  void sum_in_place(A&& values) const {
    reduce(numbers(values), Operation::sum, kEveryRank);
  }
  template <Array A>
  void max_in_place(A&& values) const {
    reduce(numbers(values), Operation::max, kEveryRank);
  }
  /// Leaves the sum on rank `owner`; the other ranks keep their own values.
  template <Array A>
  void sum_to(A&& values, int owner) const {
    reduce(numbers(values), Operation::sum, owner);
  }
  template <Number T>
  [[nodiscard]] T sum(T value) const {
    reduce(std::span<T>(&value, 1), Operation::sum, kEveryRank);
    return value;
  }
  template <Number T>
  [[nodiscard]] T max(T value) const {
    reduce(std::span<T>(&value, 1), Operation::max, kEveryRank);
    return value;
  }
  template <Number T>
  [[nodiscard]] T min(T value) const {
    return -max(-value);
  }
  [[nodiscard]] bool any(bool value) const { return max(std::int64_t{value ? 1 : 0}) != 0; }
  /// The sum of `value` over the lower ranks.
  [[nodiscard]] std::int64_t sum_below(std::int64_t value) const {
    return running_sums(value)[rank_];
  }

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
  using Operation = Transport::Operation;
  static constexpr int kEveryRank = Transport::kEveryRank;
  class Stopwatch;

  template <Array A>
  static auto numbers(A& values) {
    return std::span(values.data(), static_cast<std::size_t>(values.size()));
  }
  template <Array A>
  static Transport::ConstBytes bytes(const A& values) {
    return std::as_bytes(numbers(values));
  }
  template <Array A>
  static Transport::Bytes writable_bytes(A& values) {
    return std::as_writable_bytes(numbers(values));
  }

  template <Array A>
  [[nodiscard]] auto gather(const A& values, int owner) const {
    using T = std::remove_cvref_t<decltype(*values.data())>;
    const std::vector<std::int64_t> starts = running_sums(std::ssize(bytes(values)));
    std::vector<T> joined;
    // NOLINTNEXTLINE(bugprone-sizeof-expression): threads gather pointers.
    if (owner == kEveryRank || owner == rank_) joined.resize(starts.back() / sizeof(T));
    gather_bytes(bytes(values), starts, writable_bytes(joined), owner);
    return joined;
  }

  void reduce(Transport::Numbers values, Operation operation, int owner) const;
  void broadcast_bytes(Transport::Bytes data, int owner) const;
  /// The sum of `value` over the ranks below each, and last over all.
  [[nodiscard]] std::vector<std::int64_t> running_sums(std::int64_t value) const;
  void gather_bytes(Transport::ConstBytes own, const std::vector<std::int64_t>& starts,
                    Transport::Bytes joined, int owner) const;
  void send_bytes(Transport::ConstBytes data, int destination) const;
  void receive_bytes(Transport::Bytes data, int source) const;

  Session session_;
  Transport& transport_;
  int rank_;
  int size_;
  mutable Traffic traffic_;
};

}  // namespace shardfit
