#pragma once

#include <string>
#include <vector>

#include "mpi/transport.hpp"
#include "shardfit/schema.hpp"

namespace shardfit {

/// The features that one column of a table has become.
struct Term {
  std::string name;
  Range features;
  bool categorical = false;  ///< Whether they are indicators.
  std::string base_level{};  ///< The name of a category that has no feature, as "region=north".
};

/// In the order of their features. All hashed columns together make the last. Rows that came from
/// no table have none.
std::vector<Term> terms_of(const Schema& schema);

}  // namespace shardfit
