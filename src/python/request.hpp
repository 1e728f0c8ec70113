#pragma once

#include <string>
#include <vector>

#include "python/conversions.hpp"
#include "shardfit/data_set.hpp"
#include "shardfit/path.hpp"

namespace shardfit::python {

/// The Python functions that take keywords.
enum Call : unsigned { kFit = 1, kPath = 2, kPredict = 4 };

/// A call's keywords, in the library's terms.
struct Request {
  /// Throws a TypeError for a keyword that the call does not take, and an InputError for all that
  /// the library can refuse before it has seen the data.
  Request(Call made, const nb::dict& keywords);

  Call call;
  Problem problem{};
  Options options{};
  PathOptions path{};
  ReadOptions reading{};
  /// Those of the given keywords that say how to read a file or to encode a table.
  std::vector<std::string> reading_keywords{};
};

std::vector<std::string> keyword_names(Call call);

}  // namespace shardfit::python
