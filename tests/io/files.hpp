#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "kernels/row.hpp"
#include "shardfit/data_set.hpp"
#include "shardfit/error.hpp"
#include "support/world.hpp"

namespace shardfit::test {

using Cells = std::vector<std::vector<double>>;
using Numbers = std::vector<double>;
using Texts = std::vector<std::string>;

/// A data set joined from all ranks.
struct Joined {
  Cells x;
  Numbers y;
  Numbers weights;
  Schema schema;
  std::string warnings;
  bool sparse = false;
  Numbers offsets{};
  Numbers folds{};
};

inline Joined join(const DataSet& data) {
  const Data own = data.view();
  const std::int64_t width = own.rows.columns;
  Numbers values(own.rows.count * width);
  for (std::int64_t i = 0; i < own.rows.count; ++i) {
    std::int64_t previous = -1;
    for_each_entry(row_of(own.rows, i), [&](std::int64_t j, double value) {
      EXPECT_TRUE(previous < j && j < width);
      values.at(i * width + j) = value;
      previous = j;
    });
  }
  values = world().all_gather(values);
  Joined whole{{},
               world().all_gather(own.targets),
               world().all_gather(own.weights),
               data.schema(),
               "",
               own.rows.is_sparse(),
               world().all_gather(own.offsets),
               world().all_gather(own.folds)};
  for (auto row = values.begin(); row != values.end(); row += width) {
    whole.x.emplace_back(row, row + width);
  }
  for (const Message& warning : data.warnings()) whole.warnings += warning.text() + "\n";
  EXPECT_EQ(data.total_rows(), std::ssize(whole.y));
  EXPECT_EQ(data.schema().columns, width);
  return whole;
}

/// A test with a folder that all ranks share. Its helpers are collective.
class FileTest : public testing::Test {
 protected:
  FileTest() {
    if (world().is_root()) {
      folder_ = io::temporary_name(std::filesystem::temp_directory_path() / "shardfit-test");
      std::filesystem::create_directory(folder_);
    }
    world().broadcast_resized(folder_);
  }
  ~FileTest() override {
    world().barrier();
    if (world().is_root()) std::filesystem::remove_all(folder_);
  }

  [[nodiscard]] std::string path(const std::string& name) const { return folder_ + "/" + name; }

  // NOLINTNEXTLINE(modernize-use-nodiscard)
  std::string write(const std::string& bytes, const std::string& name = "data") const {
    world().barrier();
    if (world().is_root()) {
      std::filesystem::create_directories(std::filesystem::path(path(name)).parent_path());
      std::ofstream(path(name), std::ios::binary) << bytes;
    }
    world().barrier();
    return path(name);
  }

  [[nodiscard]] Joined read(const std::string& bytes, const ReadOptions& options = {}) const {
    return join(DataSet(world().session(), {write(bytes)}, options));
  }

  [[nodiscard]] Joined read_like(const Schema& schema, const std::string& bytes,
                                 ReadOptions options = {}) const {
    options.predicting = true;
    return join(DataSet(world().session(), {write(bytes)}, options, schema));
  }

 private:
  std::string folder_;
};

inline testing::AssertionResult holds(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "'" << part << "' is not in: " << text;
}

/// Whether `work` throws an InputError whose message holds `part`.
template <class Work>
testing::AssertionResult refused(const Work& work, const std::string& part) {
  try {
    static_cast<void>(work());
  } catch (const InputError& error) {
    return holds(error.what(), part);
  }
  return testing::AssertionFailure() << "not refused, with: " << part;
}

}  // namespace shardfit::test
