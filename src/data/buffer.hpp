#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <type_traits>
#include <utility>

namespace shardfit {

/// Memory straight from the kernel, on huge pages where it has them: first touch is several times
/// faster than on small ones, and growing remaps pages instead of copying them.
class Pages {
 public:
  Pages() = default;
  ~Pages();
  Pages(Pages&& other) noexcept { *this = std::move(other); }
  Pages& operator=(Pages&& other) noexcept {
    std::swap(address_, other.address_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }

  /// Keeps the contents; new pages are zero and cost nothing until touched. Throws bad_alloc.
  void resize(std::size_t bytes);
  [[nodiscard]] void* address() const { return address_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  void* address_ = nullptr;
  std::size_t bytes_ = 0;
};

/// Gives back the whole pages in a part of some Pages. They read as zeros afterwards.
void release_pages(const void* address, std::size_t bytes);

/// A growable array for data-sized contents. It cannot be copied by accident.
template <class T>
requires std::is_trivially_copyable_v<T>
class Buffer {
 public:
  Buffer() = default;
  /// Starts as zeros.
  explicit Buffer(std::size_t size) { resize(size); }
  ~Buffer() = default;
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    std::swap(pages_, other.pages_);
    std::swap(size_, other.size_);
    return *this;
  }

  void reserve(std::size_t size) {
    if (size > capacity()) pages_.resize(std::max(size, capacity() * 3 / 2) * sizeof(T));
  }
  /// Does not write to new elements: they are zero unless the buffer held them before.
  void resize(std::size_t size) {
    reserve(size);
    size_ = size;
  }
  void push_back(T value) {
    reserve(size_ + 1);
    data()[size_++] = value;
  }
  void append(std::span<const T> values) {
    resize(size_ + values.size());
    std::copy(values.begin(), values.end(), end() - values.size());
  }
  void shrink_to_fit() { pages_.resize(size_ * sizeof(T)); }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t capacity() const { return pages_.bytes() / sizeof(T); }
  [[nodiscard]] T* data() { return static_cast<T*>(pages_.address()); }
  [[nodiscard]] const T* data() const { return static_cast<const T*>(pages_.address()); }
  [[nodiscard]] T* begin() { return data(); }
  [[nodiscard]] const T* begin() const { return data(); }
  [[nodiscard]] T* end() { return data() + size_; }
  [[nodiscard]] const T* end() const { return data() + size_; }
  T& operator[](std::size_t index) { return data()[index]; }
  const T& operator[](std::size_t index) const { return data()[index]; }

 private:
  Pages pages_;
  std::size_t size_ = 0;
};

}  // namespace shardfit
