#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>

#include "io/files/input_files.hpp"
#include "shardfit/arrow.hpp"

namespace shardfit::io {

/// How many rows of so many columns to handle at once.
inline std::int64_t batch_rows(std::size_t columns) {
  // Larger batches leave the cache; smaller ones pay the cost for each array more often.
  constexpr std::int64_t kCells = 1 << 20;
  constexpr std::int64_t kFewestRows = 1 << 10;
  return std::max(kCells / std::max<std::int64_t>(static_cast<std::int64_t>(columns), 1),
                  kFewestRows);
}

/// The plug-in's one function. Its name changes whenever ArrowFile does.
constexpr const char* kArrowEntry = "shardfit_open_arrow_2";
using ArrowEntry = void(const std::string& path, Format format, std::unique_ptr<ArrowFile>& opened);

/// Uses the options' way, or else loads the plug-in at the first call. Without one, throws an
/// InputError on how to get it.
std::unique_ptr<ArrowFile> open_arrow_file(const InputFile& file, const ReadOptions& options);

}  // namespace shardfit::io
