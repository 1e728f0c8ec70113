#pragma once

#include <deque>

#include "data/buffer.hpp"
#include "design/design.hpp"

namespace shardfit {

/// The arrays behind a block that the library has made.
struct BlockArrays {
  Buffer<std::byte> values;
  Buffer<std::int32_t> indices;
  Buffer<Index> offsets;
  std::vector<std::int32_t> columns;  ///< See Design::Part.

  template <class T>
  [[nodiscard]] T* values_as() {
    return static_cast<T*>(static_cast<void*>(values.data()));
  }
  /// `shape` with its pointers set to these arrays.
  [[nodiscard]] Design::Part part(Block shape, bool singletons = false) const {
    shape.values = values.data();
    shape.indices = indices.data();
    shape.offsets = offsets.empty() ? nullptr : offsets.data();
    return {shape, columns, singletons};
  }
};

using Storage = std::deque<BlockArrays>;

}  // namespace shardfit
