#pragma once

#include <string>

#include "shardfit/schema.hpp"

namespace shardfit {

/// The files that rows were read from.
struct Origin {
  std::string name;  ///< For messages.
  Schema schema;
};

}  // namespace shardfit
