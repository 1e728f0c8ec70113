#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "shardfit/arrow.hpp"

namespace shardfit::io {

/// What one part of a table holds in a column.
enum class Holds { nothing, numbers, booleans, text, categories, numeric_categories, other };

/// What matters of the type of an Arrow array. An extension type is its storage, but for uuid and
/// bool8.
struct ArrowType {
  enum class Kind {
    null,
    bits,
    boolean_bytes,
    integer,
    natural,
    floating,
    decimal,
    duration,
    date,
    time,
    timestamp,
    string,
    binary,
    uuid,
    other
  };
  /// Where the bytes of a string or a binary value are.
  enum class Storage { fixed, offsets, views };

  explicit ArrowType(const ArrowSchema& field);
  [[nodiscard]] Holds holds() const;

  Kind kind = Kind::other;
  Storage storage = Storage::fixed;
  int width = 0;  ///< In bytes, of a value or of an offset.
  /// The digits after the point: of a decimal, or of the seconds of a duration or a time.
  int scale = 0;
  std::shared_ptr<const ArrowType>
      values{};  ///< Set if this is the type of a dictionary's indices.
};

/// The value of a key in a schema's metadata; empty if there is none.
std::string_view metadata_value(const ArrowSchema& schema, std::string_view key);

/// Owns an ArrowSchema or an ArrowArray.
template <class Structure>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() {
    if (own_.release != nullptr) own_.release(&own_);
  }

  void swap(Owned& other) noexcept { std::swap(own_, other.own_); }
  Structure& operator*() { return own_; }
  const Structure* operator->() const { return &own_; }

 private:
  Structure own_{};
};

}  // namespace shardfit::io
