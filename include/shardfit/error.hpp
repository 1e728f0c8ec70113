#pragma once

#include <functional>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <vector>

#include "shardfit/export.hpp"

namespace shardfit {

/// Text for a user. The settings that it mentions are kept apart from the words around them, so
/// that each front end can spell them its own way and leave the user's own text alone.
struct SHARDFIT_API Message {
  struct Part {
    std::string text{};     ///< Words, or the setting's value if the message gives one.
    std::string setting{};  ///< Such as "max-passes"; empty for words.
  };
  /// A switch that is turned off has the value "false".
  using Spelling = std::function<std::string(const std::string& setting, const std::string& value)>;

  Message() = default;
  Message(std::string words) : parts{{std::move(words)}} {}
  Message(const char* words) : Message(std::string(words)) {}

  /// By default a setting is spelt `name` or `name=value`, in backquotes.
  [[nodiscard]] std::string text(const Spelling& spelling = {}) const;

  friend Message operator+(Message first, const Message& second) {
    first.parts.insert(first.parts.end(), second.parts.begin(), second.parts.end());
    return first;
  }

  std::vector<Part> parts{};
};

/// Bad options or bad data. The message names the value and the rule that it breaks.
/// A collective call throws it on every rank, with the same message.
class SHARDFIT_API InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  explicit InputError(const Message& message);

  /// What `what()` spells out.
  [[nodiscard]] Message message() const { return message_ ? *message_ : Message(what()); }

 private:
  std::shared_ptr<const Message> message_;
};

/// A failure at run time, such as a full disk. A collective call throws it on every rank.
class SHARDFIT_API RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Input that is refused because it would need more memory than a rank can have.
class SHARDFIT_API TooLargeError : public InputError {
 public:
  using InputError::InputError;
};

/// A rank has run out of memory. The message is that of `describe_memory_shortage`.
class SHARDFIT_API OutOfMemoryError : public RunError {
 public:
  using RunError::RunError;
};

/// For a std::bad_alloc that a call has thrown on this thread: how much memory the call needed, as
/// far as that is known, and how much the process can have.
SHARDFIT_API std::string describe_memory_shortage(const std::bad_alloc& error);

}  // namespace shardfit
