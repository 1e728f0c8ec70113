#include "mpi/communicator.hpp"

#include <algorithm>
#include <chrono>
#include <exception>
#include <new>

#include "shardfit/error.hpp"

namespace shardfit {
namespace {

MPI_Datatype datatype_of(const double* /*values*/) { return MPI_DOUBLE; }
MPI_Datatype datatype_of(const float* /*values*/) { return MPI_FLOAT; }
MPI_Datatype datatype_of(const std::int64_t* /*values*/) { return MPI_INT64_T; }

/// Calls visit(first, length) on consecutive runs of at most `slab` items.
template <class Visit>
void for_each_slab(std::size_t count, std::size_t slab, Visit visit) {
  for (std::size_t first = 0; first < count; first += slab) {
    visit(first, static_cast<int>(std::min(slab, count - first)));
  }
}

}  // namespace

Range even_share(std::int64_t total, std::int64_t part, std::int64_t parts) {
  const auto start = [&](std::int64_t index) {
    return total / parts * index + std::min(index, total % parts);
  };
  return {start(part), start(part + 1)};
}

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

Communicator::Communicator(MPI_Comm parent, std::size_t slab_bytes) : slab_bytes_(slab_bytes) {
  int initialized = 0;
  MPI_Initialized(&initialized);
  if (initialized == 0) throw InputError("MPI_Init has not been called");
  if (parent == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  MPI_Comm_dup(parent, &handle_);
  MPI_Comm_set_errhandler(handle_, MPI_ERRORS_ARE_FATAL);
  MPI_Comm_rank(handle_, &rank_);
  MPI_Comm_size(handle_, &size_);
}

Communicator::~Communicator() {
  // Freeing is collective, and the other ranks may not be unwinding.
  if (std::uncaught_exceptions() == 0) MPI_Comm_free(&handle_);
}

void Communicator::agree(const std::function<void()>& work) const {
  std::string message;
  bool failed = true;
  bool bad_input = false;
  try {
    work();
    failed = false;
  } catch (const InputError& error) {
    message = error.what();
    bad_input = true;
  } catch (const std::bad_alloc&) {
    message = "out of memory on rank " + std::to_string(rank_);
  } catch (const std::exception& error) {
    message = error.what();
  }
  const auto first_failure = static_cast<int>(min(std::int64_t{failed ? rank_ : size_}));
  if (first_failure == size_) return;
  broadcast_resized(message, first_failure);
  broadcast(std::span(&bad_input, 1), first_failure);
  if (bad_input) throw InputError(message);
  throw RunError(message);
}

void Communicator::barrier() const {
  const Stopwatch stopwatch(*this, 0);
  MPI_Barrier(handle_);
}

template <Number T>
void Communicator::reduce(T* values, std::size_t count, Operation operation, int owner) const {
  const Stopwatch stopwatch(*this, count * sizeof(T));
  if (size_ == 1) return;
  MPI_Op mpi_operation = operation == Operation::sum ? MPI_SUM : MPI_MAX;
  // MPI allocates as much again as it reduces at once, and this much already hides the latency.
  const std::size_t bytes = std::min(slab_bytes_, size_ * (std::size_t{1} << 18));
  for_each_slab(count, bytes / sizeof(T), [&](std::size_t first, int length) {
    T* slab = values + first;
    if (owner == kEveryRank) {
      MPI_Allreduce(MPI_IN_PLACE, slab, length, datatype_of(slab), mpi_operation, handle_);
    } else {
      MPI_Reduce(owner == rank_ ? MPI_IN_PLACE : slab, owner == rank_ ? slab : nullptr, length,
                 datatype_of(slab), mpi_operation, owner, handle_);
    }
  });
}

template void Communicator::reduce(double*, std::size_t, Operation, int) const;
template void Communicator::reduce(float*, std::size_t, Operation, int) const;
template void Communicator::reduce(std::int64_t*, std::size_t, Operation, int) const;

std::int64_t Communicator::sum_below(std::int64_t value) const {
  const Stopwatch stopwatch(*this, sizeof(value));
  std::int64_t below = 0;
  MPI_Exscan(&value, &below, 1, MPI_INT64_T, MPI_SUM, handle_);
  return is_root() ? 0 : below;
}

void Communicator::broadcast_bytes(std::span<std::byte> data, int owner) const {
  const Stopwatch stopwatch(*this, owner == rank_ ? data.size() : 0);
  for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
    MPI_Bcast(data.data() + first, length, MPI_BYTE, owner, handle_);
  });
}

// Bruck's algorithm: each round doubles the run of shares that a rank holds, from its own upwards
// and around the end. For long vectors MPI_Allgatherv takes a round for every rank or two.
void Communicator::gather_shares(std::span<double> values) const {
  constexpr int kTag = 2;
  const std::int64_t total = std::ssize(values);
  // Calls visit(data, length) on the pieces of `count` shares, beginning with rank `from`'s.
  const auto for_each_piece = [&](int from, int count, auto visit) {
    const auto start = [&](int rank) { return even_share(total, rank, size_).first; };
    for (const Range run : {Range{start(from), start(std::min(from + count, size_))},
                            Range{0, start(std::max(from + count - size_, 0))}}) {
      for_each_slab(run.size(), slab_bytes_ / sizeof(double), [&](std::size_t first, int length) {
        visit(values.data() + run.first + first, length);
      });
    }
  };

  const Stopwatch stopwatch(*this, share(total).size() * sizeof(double));
  std::vector<MPI_Request> requests;
  for (int held = 1; held < size_; held *= 2) {
    const int count = std::min(held, size_ - held);
    const int source = (rank_ + held) % size_;
    const int destination = (rank_ - held + size_) % size_;
    requests.clear();
    for_each_piece(source, count, [&](double* data, int length) {
      MPI_Irecv(data, length, MPI_DOUBLE, source, kTag, handle_, &requests.emplace_back());
    });
    for_each_piece(rank_, count, [&](double* data, int length) {
      MPI_Isend(data, length, MPI_DOUBLE, destination, kTag, handle_, &requests.emplace_back());
    });
    MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  }
}

std::vector<std::int64_t> Communicator::all_lengths(std::size_t length) const {
  const Stopwatch stopwatch(*this, sizeof(std::int64_t));
  const auto own = static_cast<std::int64_t>(length);
  std::vector<std::int64_t> lengths(size_);
  MPI_Allgather(&own, 1, MPI_INT64_T, lengths.data(), 1, MPI_INT64_T, handle_);
  return lengths;
}

void Communicator::gather_bytes(std::span<const std::byte> own,
                                const std::vector<std::int64_t>& lengths,
                                std::span<std::byte> joined, int owner) const {
  std::vector<std::int64_t> starts(size_);
  std::exclusive_scan(lengths.begin(), lengths.end(), starts.begin(), std::int64_t{0});
  const bool receives = owner == kEveryRank || owner == rank_;
  if (receives && own.data() != joined.data() + starts[rank_]) {
    std::copy(own.begin(), own.end(), joined.begin() + starts[rank_]);
  }

  if (static_cast<std::size_t>(starts.back() + lengths.back()) <= slab_bytes_) {
    const Stopwatch stopwatch(*this, own.size());
    const std::vector<int> counts(lengths.begin(), lengths.end());
    const std::vector<int> offsets(starts.begin(), starts.end());
    if (owner == kEveryRank) {
      MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, joined.data(), counts.data(), offsets.data(),
                     MPI_BYTE, handle_);
    } else {
      MPI_Gatherv(receives ? MPI_IN_PLACE : own.data(), counts[rank_], MPI_BYTE, joined.data(),
                  counts.data(), offsets.data(), MPI_BYTE, owner, handle_);
    }
    return;
  }

  // The offsets would not fit an int: move one rank's part at a time.
  for (int rank = 0; rank < size_; ++rank) {
    if (owner == kEveryRank) {
      broadcast_bytes(joined.subspan(starts[rank], lengths[rank]), rank);
    } else if (rank != owner && rank == rank_) {
      send_bytes(own, owner);
    } else if (rank != owner && receives) {
      receive_bytes(joined.subspan(starts[rank], lengths[rank]), rank);
    }
  }
}

std::vector<std::vector<std::byte>> Communicator::exchange(
    const std::vector<std::vector<std::byte>>& outgoing) const {
  std::vector<std::int64_t> sending(size_);
  std::vector<std::int64_t> arriving(size_);
  for (int rank = 0; rank < size_; ++rank) sending[rank] = std::ssize(outgoing[rank]);
  const Stopwatch stopwatch(*this, std::reduce(sending.begin(), sending.end()) - sending[rank_]);
  MPI_Alltoall(sending.data(), 1, MPI_INT64_T, arriving.data(), 1, MPI_INT64_T, handle_);

  constexpr int kTag = 1;
  std::vector<std::vector<std::byte>> incoming(size_);
  std::vector<MPI_Request> requests;
  for (int rank = 0; rank < size_; ++rank) {
    incoming[rank].resize(arriving[rank]);
    for_each_slab(incoming[rank].size(), slab_bytes_, [&](std::size_t first, int length) {
      MPI_Irecv(incoming[rank].data() + first, length, MPI_BYTE, rank, kTag, handle_,
                &requests.emplace_back());
    });
    for_each_slab(outgoing[rank].size(), slab_bytes_, [&](std::size_t first, int length) {
      MPI_Isend(outgoing[rank].data() + first, length, MPI_BYTE, rank, kTag, handle_,
                &requests.emplace_back());
    });
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  return incoming;
}

void Communicator::send_bytes(std::span<const std::byte> data, int destination) const {
  const Stopwatch stopwatch(*this, data.size(), false);
  for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
    MPI_Send(data.data() + first, length, MPI_BYTE, destination, 0, handle_);
  });
}

void Communicator::receive_bytes(std::span<std::byte> data, int source) const {
  const Stopwatch stopwatch(*this, 0, false);
  for_each_slab(data.size(), slab_bytes_, [&](std::size_t first, int length) {
    MPI_Recv(data.data() + first, length, MPI_BYTE, source, 0, handle_, MPI_STATUS_IGNORE);
  });
}

}  // namespace shardfit
