#pragma once

#include "design/observations.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit {

struct DataSetAccess {
  /// The rows as they are stored.
  static Observations observations(const DataSet& data);
};

}  // namespace shardfit
