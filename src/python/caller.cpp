#include "python/caller.hpp"

namespace shardfit::python {
namespace {

/// Short for a user who has pressed Ctrl-C, and long beside a wait for the GIL.
constexpr std::chrono::milliseconds kBetweenSignalChecks{50};

}  // namespace

void Caller::report(const Progress& progress) noexcept {
  if (raised_ || (progress_.is_none() && Clock::now() < last_look_ + kBetweenSignalChecks)) return;
  const nb::gil_scoped_acquire acquired;
  last_look_ = Clock::now();
  try {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!progress_.is_none()) progress_(nb::cast(progress, nb::rv_policy::copy));
  } catch (...) {
    raised_ = std::current_exception();
    stop_.raised = true;
  }
}

template <class... Arguments>
void Caller::call_link(const char* method, std::span<const std::byte> bytes,
                       Arguments... arguments) {
  const nb::gil_scoped_acquire acquired;
  try {
    auto* start = reinterpret_cast<char*>(const_cast<std::byte*>(bytes.data()));
    const auto view = nb::steal(PyMemoryView_FromMemory(start, std::ssize(bytes), PyBUF_WRITE));
    link_.attr(method)(view, arguments...);
  } catch (...) {
    if (!raised_) raised_ = std::current_exception();
    throw LinkBroken();
  }
}

Callbacks Caller::callbacks() {
  return {.rank = nb::cast<int>(link_.attr("rank")),
          .size = nb::cast<int>(link_.attr("size")),
          .send = [this](auto bytes, int rank) { call_link("send", bytes, rank); },
          .receive = [this](auto bytes, int rank) { call_link("receive", bytes, rank); },
          .sum = [this](auto values) { call_link("sum", std::as_bytes(values)); }};
}

}  // namespace shardfit::python
