#include "mpi/communicator.hpp"

#include <chrono>
#include <exception>
#include <new>
#include <numeric>

#include "shardfit/error.hpp"

namespace shardfit {

/// Books one operation in the traffic counts.
class Communicator::Stopwatch {
 public:
  Stopwatch(const Communicator& owner, std::size_t bytes_sent, bool collective = true)
      : traffic_(owner.traffic_) {
    traffic_.collectives += collective ? 1 : 0;
    traffic_.bytes_sent += owner.size_ > 1 ? static_cast<std::int64_t>(bytes_sent) : 0;
  }
  ~Stopwatch() { traffic_.seconds += std::chrono::duration<double>(Clock::now() - start_).count(); }
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;

 private:
  using Clock = std::chrono::steady_clock;
  Traffic& traffic_;
  Clock::time_point start_ = Clock::now();
};

Communicator::Communicator(const Session& session)
    : session_(session),
      transport_(*session.transport_),
      rank_(transport_.rank),
      size_(transport_.size) {}

void Communicator::agree(const std::function<void()>& work) const {
  enum class Failure { none, bad_input, too_large, out_of_memory, other };
  Message message;
  Failure failure = Failure::none;
  try {
    work();
  } catch (const TooLargeError& error) {
    message = error.message();
    failure = Failure::too_large;
  } catch (const InputError& error) {
    message = error.message();
    failure = Failure::bad_input;
  } catch (const OutOfMemoryError& error) {
    message = error.what();
    failure = Failure::out_of_memory;
  } catch (const std::bad_alloc& error) {
    message =
        "out of memory on rank " + std::to_string(rank_) + ": " + describe_memory_shortage(error);
    failure = Failure::out_of_memory;
  } catch (const std::exception& error) {
    message = error.what();
    failure = Failure::other;
  }
  const auto first_failure =
      static_cast<int>(min(std::int64_t{failure == Failure::none ? size_ : rank_}));
  if (first_failure == size_) return;
  message.parts.resize(max(rank_ == first_failure ? std::ssize(message.parts) : 0));
  for (Message::Part& part : message.parts) {
    broadcast_resized(part.text, first_failure);
    broadcast_resized(part.setting, first_failure);
  }
  broadcast(std::span(&failure, 1), first_failure);
  if (failure == Failure::bad_input) throw InputError(message);
  if (failure == Failure::too_large) throw TooLargeError(message);
  if (failure == Failure::out_of_memory) throw OutOfMemoryError(message.text());
  throw RunError(message.text());
}

void Communicator::barrier() const { static_cast<void>(any(false)); }

void Communicator::reduce(Transport::Numbers values, Operation operation, int owner) const {
  const Stopwatch stopwatch(*this, std::visit([](auto own) { return own.size_bytes(); }, values));
  if (size_ > 1) transport_.reduce(values, operation, owner);
}

void Communicator::broadcast_bytes(Transport::Bytes data, int owner) const {
  const Stopwatch stopwatch(*this, owner == rank_ ? data.size() : 0);
  transport_.broadcast(data, owner);
}

void Communicator::gather_shares(std::span<double> values) const {
  const Stopwatch stopwatch(*this, share(std::ssize(values)).size() * sizeof(double));
  transport_.gather_shares(values);
}

std::vector<std::int64_t> Communicator::running_sums(std::int64_t value) const {
  const Stopwatch stopwatch(*this, sizeof(value));
  const std::vector<std::int64_t> values = transport_.gather_one(value);
  std::vector<std::int64_t> sums(size_ + 1);
  std::partial_sum(values.begin(), values.end(), sums.begin() + 1);
  return sums;
}

void Communicator::gather_bytes(Transport::ConstBytes own, const std::vector<std::int64_t>& starts,
                                Transport::Bytes joined, int owner) const {
  const Stopwatch stopwatch(*this, own.size());
  transport_.gather(own, starts, joined, owner);
}

Transport::Letters Communicator::exchange(const Transport::Letters& outgoing) const {
  std::size_t leaving = 0;
  for (int rank = 0; rank < size_; ++rank) leaving += rank == rank_ ? 0 : outgoing[rank].size();
  const Stopwatch stopwatch(*this, leaving);
  return transport_.exchange(outgoing);
}

void Communicator::send_bytes(Transport::ConstBytes data, int destination) const {
  const Stopwatch stopwatch(*this, data.size(), false);
  transport_.send(data, destination);
}

void Communicator::receive_bytes(Transport::Bytes data, int source) const {
  const Stopwatch stopwatch(*this, 0, false);
  transport_.receive(data, source);
}

}  // namespace shardfit
