#pragma once

#include <stdexcept>

namespace shardfit {

/// Bad options or bad data. The message names the value and the rule that it breaks.
/// A collective call throws it on every rank, with the same message.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A failure at run time, such as a full disk. A collective call throws it on every rank.
class RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace shardfit
