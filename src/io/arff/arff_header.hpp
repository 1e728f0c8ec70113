#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/table/column_source.hpp"

namespace shardfit::io {

/// What an ARFF file declares above its rows.
struct ArffHeader {
  Heading heading{};
  std::vector<Dictionary> nominal_values{};  ///< One an attribute; empty unless it is nominal.
  std::string output{};                      ///< The target, where KEEL's @outputs names it.
  std::int64_t data_offset = 0;              ///< Where the line @data starts in the decoded text.
  bool weighs_attributes = false;            ///< Whether some attribute has a weight other than 1.
  bool keeps_percent_signs = false;          ///< Whether a nominal value has one, and no quotes.
};

ArffHeader read_arff_header(const InputFile& file);

}  // namespace shardfit::io
