#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "io/arrow/arrow_type.hpp"
#include "mpi/transport.hpp"

namespace shardfit::io {

/// Reads the values in some rows of an Arrow array. Rows count from the slice's first.
class ArraySlice {
 public:
  ArraySlice(const ArrowType& type, const ArrowArray& array, Range rows);

  [[nodiscard]] const ArrowType& type() const { return type_; }
  [[nodiscard]] std::int64_t size() const { return size_; }
  [[nodiscard]] bool has_nulls() const { return validity_ != nullptr; }
  [[nodiscard]] bool is_null(std::int64_t row) const { return has_nulls() && !bit(validity_, row); }

  /// The values in place, if they are a T each; null if they are not aligned.
  template <class T>
  [[nodiscard]] const T* aligned() const {
    if (reinterpret_cast<std::uintptr_t>(values_) % alignof(T) != 0) return nullptr;
    return reinterpret_cast<const T*>(values_) + first_;
  }

  [[nodiscard]] bool boolean(std::int64_t row) const;
  /// Of any type that is stored as integers. A natural number of 64 bits wraps around.
  [[nodiscard]] std::int64_t integer(std::int64_t row) const;
  /// The nearest double. A duration is in seconds.
  [[nodiscard]] double number(std::int64_t row) const;
  /// The same for all rows, with any value where one is null.
  void copy_numbers(double* numbers) const;
  /// Of a string, or of any type of a fixed width.
  [[nodiscard]] std::string_view bytes(std::int64_t row) const;
  /// Of any type but booleans and strings. Integers keep every digit.
  [[nodiscard]] std::string text(std::int64_t row) const;

 private:
  [[nodiscard]] bool bit(const char* bits, std::int64_t row) const {
    return (bits[(first_ + row) / 8] >> (first_ + row) % 8 & 1) != 0;
  }
  template <class T>
  [[nodiscard]] T at(std::int64_t row) const {
    T value{};
    std::memcpy(&value, values_ + (first_ + row) * sizeof(T), sizeof(T));
    return value;
  }
  [[nodiscard]] double decimal(std::int64_t row) const;

  const ArrowType& type_;
  const void* const* buffers_;
  const char* validity_;
  const char* values_;
  std::int64_t first_;
  std::int64_t size_;
};

}  // namespace shardfit::io
