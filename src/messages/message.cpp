#include "messages/message.hpp"

namespace shardfit {

// Formatting the pattern up to each backquote tells where that falls in the text.
Message format_message(fmt::string_view pattern, fmt::format_args values) {
  Message message;
  std::size_t done = 0;
  for (std::size_t at = 0; at <= pattern.size(); ++at) {
    if (at < pattern.size() && pattern[at] != '`') continue;
    const std::string so_far = fmt::vformat({pattern.data(), at}, values);
    Message::Part part{so_far.substr(done)};
    if (message.parts.size() % 2 == 1) {
      part.setting = part.text.substr(0, part.text.find(' '));
      part.text.erase(0, part.setting.size() + 1);
    }
    message.parts.push_back(std::move(part));
    done = so_far.size() + 1;
  }
  return message;
}

std::string Message::text(const Spelling& spelling) const {
  std::string whole;
  for (const auto& [words, setting] : parts) {
    if (setting.empty()) {
      whole += words;
    } else {
      whole += spelling ? spelling(setting, words)
                        : fmt::format("`{}{}{}`", setting, words.empty() ? "" : "=", words);
    }
  }
  return whole;
}

InputError::InputError(const Message& message)
    : runtime_error(message.text()), message_(std::make_shared<Message>(message)) {}

}  // namespace shardfit
