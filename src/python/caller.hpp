#pragma once

#include <atomic>
#include <chrono>
#include <exception>

#include "python/conversions.hpp"
#include "shardfit/options.hpp"
#include "shardfit/session.hpp"

namespace shardfit::python {

/// Ends the fits that were given it. Any thread may set it.
struct StopFlag {
  std::atomic<bool> raised{false};
};

/// The ways back into Python from a call of the library, which runs without the GIL.
class Caller {
 public:
  /// `link` has rank, size, send, receive and sum; `progress` takes a Progress. Each may be None.
  Caller(nb::object link, nb::object progress, StopFlag& stop)
      : link_(std::move(link)), progress_(std::move(progress)), stop_(stop) {}

  /// Returns work(session), run without the GIL; or throws what Python raised meanwhile.
  template <class Work>
  auto run(Work work) {
    const Session session = link_.is_none() ? Session() : Session(callbacks());
    decltype(work(session)) result;
    try {
      const nb::gil_scoped_release released;
      result = work(session);
    } catch (const LinkBroken&) {
      std::rethrow_exception(raised_);
    }
    if (raised_) std::rethrow_exception(raised_);
    return result;
  }

  /// For Options::on_progress. It also lets Python handle its signals.
  void report(const Progress& progress) noexcept;

 private:
  using Clock = std::chrono::steady_clock;
  /// No std::exception, so that the library does not try to tell the other ranks of it.
  struct LinkBroken {};

  Callbacks callbacks();
  template <class... Arguments>
  void call_link(const char* method, std::span<const std::byte> bytes, Arguments... arguments);

  nb::object link_;
  nb::object progress_;
  StopFlag& stop_;
  std::exception_ptr raised_;
  Clock::time_point last_look_ = Clock::now();
};

}  // namespace shardfit::python
