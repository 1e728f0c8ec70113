#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "shardfit/error.hpp"

/// Arrays, text and messages, between Python and the library.
namespace shardfit::python {

namespace nb = nanobind;

/// A caller's array, which this keeps alive.
template <class T>
using Borrowed = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
std::span<const T> span_of(const std::optional<Borrowed<T>>& array) {
  return array ? std::span(array->data(), array->size()) : std::span<const T>();
}

/// A NumPy array that takes the values over.
template <class T>
nb::object to_numpy(std::vector<T> values) {
  auto* kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept,
                          [](void* own) noexcept { delete static_cast<decltype(kept)>(own); });
  return nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner).cast();
}

/// Bytes that are not UTF-8, as in a file's name, are replaced.
nb::str to_python(std::string_view text);
nb::list to_python(const std::vector<std::string>& texts);
/// The bytes of a str, bytes or os.PathLike.
std::string file_name(nb::handle name);

/// A message of the library, with its settings spelt as keywords.
std::string spelt(const Message& message);
std::vector<std::string> spelt(const std::vector<Message>& messages);

}  // namespace shardfit::python
