#pragma once

#include <string>
#include <vector>

#include "python/conversions.hpp"
#include "shardfit/request.hpp"

namespace shardfit::python {

/// A call's keywords, in the library's terms.
struct Request : shardfit::Request {
  /// Throws a TypeError for a keyword that the call does not take, and an InputError for all that
  /// the library can refuse before it has seen the data.
  Request(Call made, const nb::dict& keywords);

  /// Those of the given keywords that say how to read a file or to encode a table.
  std::vector<std::string> reading_keywords{};
  /// Each keyword and its fingerprint, to be compared with other ranks'.
  std::vector<std::pair<std::string, std::string>> fingerprints{};
};

}  // namespace shardfit::python
