#include "io/arrow/arrow_part.hpp"

#include <algorithm>
#include <cassert>
#include <fstream>

#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// Nothing else tells an Arrow stream that was cut between two batches from a whole one.
void check_end_of_stream(const InputFile& file) {
  std::ifstream stream(file.path, std::ios::binary);
  const auto has_at = [&](std::int64_t first, std::string_view mark) {
    std::string found(mark.size(), '\0');
    return first >= 0 && stream.seekg(first).read(found.data(), std::ssize(found)) && found == mark;
  };
  constexpr std::string_view kEndMark("\xFF\xFF\xFF\xFF\0\0\0\0", 8);
  if (has_at(0, "ARROW1") || has_at(file.size - std::ssize(kEndMark), kEndMark)) return;
  throw std::runtime_error("the stream has no end mark");
}

}  // namespace

template <class Work>
void ArrowPart::guarded(Work work) {
  try {
    work();
  } catch (const InputError&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw TooLargeError(
        say("{}: the file is damaged, or a group of its rows does not fit in memory", file_.name));
  } catch (const std::exception& error) {
    constexpr std::size_t kMostBytes = 300;
    std::string cause(std::string_view(error.what()).substr(0, kMostBytes));
    std::erase_if(cause, [](char byte) { return byte < ' ' || byte > '~'; });
    throw refusal("{}: cannot be read as {}; is it damaged or cut off? {}", file_.name,
                  format_name(file_.format), cause);
  }
}

ArrowPart::ArrowPart(const InputFile& file, const ReadOptions& options) : file_(file) {
  name = file.name;
  guarded([&] {
    if (file.format == Format::feather) check_end_of_stream(file);
    arrow_ = open_arrow_file(file, options);
    Owned<ArrowSchema> schema;
    arrow_->schema(*schema);
    for (const ArrowSchema* field : std::span(schema->children, schema->n_children)) {
      columns.push_back({field->name == nullptr ? "" : field->name, ArrowType(*field).holds()});
    }
    pandas_metadata = metadata_value(*schema, "pandas");
  });
}

const std::vector<std::int64_t>& ArrowPart::count_rows() {
  guarded([&] {
    constexpr std::int64_t kMostRows = std::int64_t{1} << 40;
    if (!columns.empty()) group_rows_ = arrow_->group_rows();
    rows = 0;
    for (const std::int64_t count : group_rows_) {
      if (count < 0 || count > kMostRows - rows) {
        throw std::runtime_error("its number of rows is impossible");
      }
      rows += count;
    }
  });
  return group_rows_;
}

void ArrowPart::look_through(std::int64_t column, const std::function<bool(const Cells&)>& visit) {
  if (rows == 0) return;
  start({0, std::ssize(group_rows_)}, rows, {column});
  for (Batch batch; next(batch) && visit(batch.columns[0]);) {
  }
}

void ArrowPart::start(Range groups, std::int64_t count,
                      const std::vector<std::int64_t>& positions) {
  assert(groups.size() > 0 && count > 0);
  positions_ = positions;
  rows_left_ = count;
  read_columns_.clear();
  for (const std::int64_t position : positions) {
    if (position >= 0) read_columns_.push_back(static_cast<int>(position));
  }
  std::ranges::sort(read_columns_);
  assert(std::ranges::adjacent_find(read_columns_) == read_columns_.end());
  cells_.assign(read_columns_.size(), {});
  unread_ = {0, read_columns_.empty() ? count : 0};
  if (!read_columns_.empty())
    guarded([&] { arrow_->start(groups.first, groups.last, read_columns_); });
}

bool ArrowPart::next_record_batch() {
  while (!read_columns_.empty()) {
    Owned<ArrowSchema> schema;
    Owned<ArrowArray> records;
    if (!arrow_->next(*schema, *records)) break;
    if (records->length == 0) continue;
    types_.clear();
    for (const ArrowSchema* field : std::span(schema->children, schema->n_children)) {
      types_.emplace_back(*field);
    }
    if (types_.size() != read_columns_.size() ||
        std::ranges::count(types_, Holds::other, &ArrowType::holds) > 0) {
      throw std::runtime_error("it holds other columns than it states");
    }
    records_.swap(records);
    unread_ = {records_->offset, records_->offset + records_->length};
    return true;
  }
  return false;
}

bool ArrowPart::next(Batch& batch) {
  guarded([&] {
    const bool more = unread_.size() > 0 || next_record_batch();
    if (more ? unread_.size() > rows_left_ : rows_left_ > 0) {
      throw std::runtime_error("it holds another number of rows than it states");
    }
    batch.rows = std::min(unread_.size(), batch_rows(read_columns_.size()));
    batch.columns.assign(positions_.size(), {});
    const Range taken{unread_.first, unread_.first + batch.rows};
    for (std::size_t k = 0; k < positions_.size() && more; ++k) {
      if (positions_[k] < 0) continue;
      const auto read =
          std::ranges::lower_bound(read_columns_, positions_[k]) - read_columns_.begin();
      batch.columns[k] = cells_[read](types_[read], *records_->children[read], taken);
    }
  });
  unread_.first += batch.rows;
  rows_left_ -= batch.rows;
  return batch.rows > 0;
}

}  // namespace shardfit::io
