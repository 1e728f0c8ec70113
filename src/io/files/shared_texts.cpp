#include "io/files/shared_texts.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace shardfit::io {
namespace {

/// Each text behind its length.
std::string pack_texts(const std::vector<std::string>& texts) {
  std::string bytes;
  for (const std::string& text : texts) {
    const std::size_t length = text.size();
    bytes.append(reinterpret_cast<const char*>(&length), sizeof(length)).append(text);
  }
  return bytes;
}

void unpack_texts(std::string_view bytes, std::vector<std::string>& texts) {
  while (!bytes.empty()) {
    std::size_t length = 0;
    std::memcpy(&length, bytes.data(), sizeof(length));
    texts.emplace_back(bytes.substr(sizeof(length), length));
    bytes.remove_prefix(sizeof(length) + length);
  }
}

}  // namespace

void broadcast_texts(const Communicator& world, std::vector<std::string>& texts) {
  std::string bytes = world.is_root() ? pack_texts(texts) : "";
  world.broadcast_resized(bytes);
  texts.clear();
  unpack_texts(bytes, texts);
}

std::vector<std::string> gather_texts(const Communicator& world,
                                      const std::vector<std::string>& own) {
  const std::vector<char> bytes = world.all_gather(pack_texts(own));
  std::vector<std::string> texts;
  unpack_texts({bytes.data(), bytes.size()}, texts);
  return texts;
}

std::vector<std::string> unite_texts(const Communicator& world, std::vector<std::string> texts,
                                     std::int64_t most) {
  const auto tidy = [&] {
    std::ranges::sort(texts);
    texts.erase(std::unique(texts.begin(), texts.end()), texts.end());
    texts.resize(std::min(std::ssize(texts), most + 1));
  };
  tidy();
  // Up a binary tree, so that no rank holds a copy from every other.
  for (int step = 1; step < world.size(); step *= 2) {
    std::array<std::size_t, 1> length{};
    if ((world.rank() & step) != 0) {
      const std::string bytes = pack_texts(texts);
      length[0] = bytes.size();
      world.send(length, world.rank() - step);
      world.send(bytes, world.rank() - step);
      break;
    }
    if (world.rank() + step < world.size()) {
      world.receive(length, world.rank() + step);
      std::string bytes(length[0], '\0');
      world.receive(bytes, world.rank() + step);
      unpack_texts(bytes, texts);
      tidy();
    }
  }
  broadcast_texts(world, texts);
  return texts;
}

Dictionary::Dictionary(const std::vector<std::string>& texts) {
  for (const std::string& text : texts) add(text);
}

std::int64_t Dictionary::add(std::string_view text) {
  if (const std::int64_t known = find(text); known >= 0) return known;
  numbers_.emplace(text, size());
  texts_.emplace_back(text);
  return size() - 1;
}

std::int64_t Dictionary::find(std::string_view text) const {
  const auto found = numbers_.find(text);
  return found == numbers_.end() ? -1 : found->second;
}

}  // namespace shardfit::io
