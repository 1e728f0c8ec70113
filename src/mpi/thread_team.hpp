#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

namespace shardfit {

/// Thrown on a rank that waits for one that has ended. It is no std::exception, so that nothing
/// takes it for a failure of its own.
struct RankHasEnded {};

/// How the threads of a job wait for each other. A rank tells of its progress by raising counters.
class ThreadTeam {
 public:
  /// Alone on its cache line and the one that is fetched with it.
  struct alignas(128) Counter {
    std::atomic<std::uint64_t> value{0};
  };

  /// With more threads than cores, spinning would only keep the awaited one from running.
  ThreadTeam(int size, bool spins) : members_(size), spins_(spins ? kSpins : 0) {}

  void raise(int rank, Counter& counter, std::uint64_t value) {
    counter.value = value;
    wake_those_waiting_for(members_[rank]);
  }

  void leave(int rank) {
    members_[rank].ended = true;
    wake_those_waiting_for(members_[rank]);
  }

  /// Returns once `rank` has raised the counter to `value`. It spins, then yields, then sleeps.
  void await(int rank, const Counter& counter, std::uint64_t value) {
    Member& member = members_[rank];
    const auto settled = [&] { return counter.value >= value || member.ended; };
    for (int spin = 0; spin < spins_ && !settled(); ++spin) relax();
    if (!settled()) {
      const auto bedtime = std::chrono::steady_clock::now() + kYielding;
      while (!settled() && std::chrono::steady_clock::now() < bedtime) std::this_thread::yield();
    }
    if (!settled()) {
      std::unique_lock lock(member.mutex);
      ++member.sleepers;
      member.news.wait(lock, settled);
      --member.sleepers;
    }
    if (counter.value < value) throw RankHasEnded();
  }

 private:
  /// Some tens of microseconds: most waits are shorter, and need no system call.
  static constexpr int kSpins = 1000;
  /// Long beside the time that waking takes, and short beside one rank's reading or writing.
  static constexpr std::chrono::milliseconds kYielding{5};

  struct alignas(128) Member {
    std::atomic<bool> ended{false};
    std::atomic<int> sleepers{0};
    std::mutex mutex;
    std::condition_variable news;
  };

  static void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
  }

  // The atomics are sequentially consistent: either this sees the sleeper, or that sees the news.
  static void wake_those_waiting_for(Member& member) {
    if (member.sleepers == 0) return;
    const std::scoped_lock lock(member.mutex);
    member.news.notify_all();
  }

  std::vector<Member> members_;
  int spins_;
};

}  // namespace shardfit
