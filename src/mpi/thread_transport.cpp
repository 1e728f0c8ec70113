// Ranks as threads of one process. In a collective they read each other's arrays where these lie.
#include <pthread.h>
#include <sched.h>

#include <array>
#include <cmath>
#include <exception>
#include <latch>
#include <string>

#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "mpi/control_group.hpp"
#include "mpi/memory.hpp"
#include "mpi/thread_team.hpp"

namespace shardfit {
namespace {

/// OpenBLAS has work buffers for only so many callers.
constexpr int kMostThreads = 512;
/// Up to this size an array is shown as a copy, which spares the wait for its readers.
constexpr std::size_t kCopiedBytes = 2048;

/// What one rank shows to the others.
struct Desk {
  ThreadTeam::Counter meetings;
  /// Used in turn: a rank can be one meeting ahead of a reader, but not two.
  alignas(128) std::array<std::array<std::byte, kCopiedBytes>, 2> copies{};
  void* lent = nullptr;
};

/// Messages from one rank to another, in pieces of bounded size.
struct Channel {
  static constexpr std::size_t kPieceBytes = 128 << 10;
  ThreadTeam::Counter sent;
  ThreadTeam::Counter taken;
  std::array<std::vector<std::byte>, 4> pieces;
};

struct Office {
  explicit Office(int size)
      : team(size, size <= available_cores()),
        desks(size),
        channels(std::size_t{1} * size * size) {}

  ThreadTeam team;
  std::vector<Desk> desks;
  std::vector<Channel> channels;
};

class ThreadTransport final : public Transport {
 public:
  ThreadTransport(std::shared_ptr<Office> office, int own_rank)
      : Transport(own_rank, static_cast<int>(office->desks.size())), office_(std::move(office)) {}

  [[nodiscard]] bool joins_threads() const override { return true; }

  void send(ConstBytes data, int destination) override {
    Channel& channel = office_->channels[rank * size + destination];
    const std::size_t room = channel.pieces.size();
    for_each_slab(data.size(), Channel::kPieceBytes, [&](std::size_t first, int length) {
      const std::uint64_t number = channel.sent.value;
      if (number >= room) office_->team.await(destination, channel.taken, number - room + 1);
      channel.pieces[number % room].assign(data.data() + first, data.data() + first + length);
      office_->team.raise(rank, channel.sent, number + 1);
    });
  }

  void receive(Bytes data, int source) override {
    Channel& channel = office_->channels[source * size + rank];
    for_each_slab(data.size(), Channel::kPieceBytes, [&](std::size_t first, int length) {
      const std::uint64_t number = channel.taken.value;
      office_->team.await(source, channel.sent, number + 1);
      const std::vector<std::byte>& piece = channel.pieces[number % channel.pieces.size()];
      if (std::ssize(piece) != length) throw RunError("a message has an unexpected length");
      place(piece, data.data() + first);
      office_->team.raise(rank, channel.taken, number + 1);
    });
  }

  void reduce(Numbers values, Operation operation, int owner) override {
    std::visit([&](auto own) { reduce_in_rank_order(own, operation, owner); }, values);
  }

  void broadcast(Bytes data, int owner) override {
    show(data.first(rank == owner ? data.size() : 0), data.size() <= kCopiedBytes, [&](auto of) {
      if (rank != owner) place({of(owner), data.size()}, data.data());
    });
  }

  void gather(ConstBytes own, const std::vector<std::int64_t>& starts, Bytes joined,
              int owner) override {
    show(own, static_cast<std::size_t>(starts.back()) <= kCopiedBytes, [&](auto of) {
      for (int source = 0; (owner == kEveryRank || owner == rank) && source < size; ++source) {
        place({of(source), static_cast<std::size_t>(starts[source + 1] - starts[source])},
              joined.data() + starts[source]);
      }
    });
  }

  Letters exchange(const Letters& outgoing) override {
    Letters incoming(size);
    show(std::as_bytes(std::span(&outgoing, 1)), false, [&](auto of) {
      for (int source = 0; source < size; ++source) {
        incoming[source] = (*reinterpret_cast<const Letters*>(of(source)))[rank];
      }
    });
    return incoming;
  }

 private:
  /// A barrier.
  void meet() {
    office_->team.raise(rank, office_->desks[rank].meetings, ++meetings_);
    for (int other = 0; other < size; ++other) {
      if (other != rank) office_->team.await(other, office_->desks[other].meetings, meetings_);
    }
  }

  /// Calls read(of), where of(r) is the address of what rank r shows. Unless that is `copied`, no
  /// rank leaves before all have read, even by an exception.
  template <class Read>
  void show(ConstBytes own, bool copied, Read read) {
    const std::size_t turn = meetings_ % 2;
    if (copied) {
      place(own, office_->desks[rank].copies[turn].data());
    } else {
      office_->desks[rank].lent = const_cast<std::byte*>(own.data());
    }
    meet();
    std::exception_ptr failure;
    try {
      read([&](int other) {
        Desk& desk = office_->desks[other];
        return copied ? desk.copies[turn].data() : static_cast<std::byte*>(desk.lent);
      });
    } catch (...) {
      failure = std::current_exception();
    }
    if (!copied) meet();
    if (failure) std::rethrow_exception(failure);
  }

  // Every rank adds up a short array by itself. Of a long one each adds up its share, a block at
  // a time, and writes the block to all.
  template <class T>
  void reduce_in_rank_order(std::span<T> own, Operation operation, int owner) {
    const bool copied = own.size_bytes() <= kCopiedBytes;
    const Range part = even_share(std::ssize(own), copied ? 0 : rank, copied ? 1 : size);
    show(std::as_bytes(own), copied, [&](auto of) {
      std::array<T, 1024> block;  // NOLINT(*-member-init): filled before it is read.
      for_each_slab(part.size(), block.size(), [&](std::size_t first, int length) {
        const auto at = [&](int other) {
          return reinterpret_cast<T*>(of(other)) + part.first + first;
        };
        std::copy_n(at(0), length, block.data());
        for (int other = 1; other < size; ++other)
          combine(operation, at(other), length, block.data());
        for (int other = 0; other < size; ++other) {
          if ((owner != kEveryRank && owner != other) || (copied && other != rank)) continue;
          std::copy_n(block.data(), length, copied ? own.data() + first : at(other));
        }
      });
    });
  }

  std::shared_ptr<Office> office_;
  std::uint64_t meetings_ = 0;
};

/// Moves a new thread to the allowed core that is `steps` after the caller's, and leaves it free.
/// Linux may start it on the caller's own, and is slow to part two threads that yield to each
/// other.
void move_away(std::jthread& thread, int steps) {
  cpu_set_t allowed;
  int core = sched_getcpu();
  if (core < 0 || sched_getaffinity(0, sizeof(allowed), &allowed) != 0) return;
  for (steps %= CPU_COUNT(&allowed); steps > 0;) {
    core = (core + 1) % CPU_SETSIZE;
    if (CPU_ISSET(core, &allowed)) --steps;
  }
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(core, &one);
  pthread_setaffinity_np(thread.native_handle(), sizeof(one), &one);
  pthread_setaffinity_np(thread.native_handle(), sizeof(allowed), &allowed);
}

/// What so many new threads map before they can report a failure.
double bytes_to_start(int threads) {
  constexpr double kSpareBytes = 1 << 20;
  pthread_attr_t usual;
  std::size_t stack = 0;
  pthread_attr_init(&usual);
  pthread_attr_getstacksize(&usual, &stack);
  pthread_attr_destroy(&usual);
  return threads * (static_cast<double>(stack) + kSpareBytes);
}

OutOfMemoryError shortage_for_threads(int count, double bytes) {
  return OutOfMemoryError{fmt::format("cannot start {} threads: {}", count,
                                      describe_memory_shortage(FailedAllocation(bytes)))};
}

}  // namespace

void run_on_threads(int count, const std::function<void(const Session&)>& work) {
  demand(count >= 1 && count <= kMostThreads, "`threads` must be from 1 to {}, not {}",
         kMostThreads, count);
  if (count == 1) return work(Session());

  if (const double needed = bytes_to_start(count - 1); mappable_bytes() < needed) {
    throw shortage_for_threads(count, needed);
  }

  const auto office = std::make_shared<Office>(count);
  std::vector<std::exception_ptr> failures(count);
  std::atomic<bool> left_waiting = false;
  std::latch placed(1);
  std::latch prepared(count - 1);
  const bool limited = memory_is_limited();
  const auto run_rank = [&](int rank) {
    if (limited) {
      claim_thread_storage();
      if (rank > 0) prepared.count_down();
      placed.wait();
    }
    try {
      work(Communicator::session_of(std::make_shared<ThreadTransport>(office, rank)));
    } catch (const RankHasEnded&) {
      left_waiting = true;
    } catch (...) {
      failures[rank] = std::current_exception();
    }
    office->team.leave(rank);
    placed.wait();
  };

  std::vector<std::jthread> threads;
  try {
    for (int rank = 1; rank < count; ++rank) move_away(threads.emplace_back(run_rank, rank), rank);
    if (limited) prepared.wait();
    placed.count_down();
  } catch (const std::exception& error) {
    placed.count_down();
    for (int rank = 0; rank < count; ++rank) {
      if (rank == 0 || rank > std::ssize(threads)) office->team.leave(rank);
    }
    if (const double needed = bytes_to_start(1); mappable_bytes() < needed) {
      throw shortage_for_threads(count, needed);
    }
    throw RunError("cannot start " + std::to_string(count) + " threads: " + error.what());
  }
  run_rank(0);
  threads.clear();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
  if (left_waiting) throw RunError("a rank ended while others waited for it in a collective call");
}

int available_cores() {
  cpu_set_t allowed;
  int cores = sched_getaffinity(0, sizeof(allowed), &allowed) == 0
                  ? CPU_COUNT(&allowed)
                  : static_cast<int>(std::thread::hardware_concurrency());
  const double quota = control_group_limits().cores;
  if (quota < cores) cores = static_cast<int>(std::ceil(quota));
  return std::clamp(cores, 1, kMostThreads);
}

}  // namespace shardfit
