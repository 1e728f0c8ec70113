#include "io/arrow/plugin/batches.hpp"

#include <arrow/array.h>
#include <arrow/compute/cast.h>
#include <arrow/compute/exec.h>
#include <arrow/extension_type.h>
#include <arrow/util/key_value_metadata.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <stdexcept>

namespace shardfit::io {
namespace {

using arrow::Type;

Stored stored_as(const arrow::DataType& type) {
  const Type::type id = type.id();
  if (id == Type::EXTENSION) {
    return stored_as(*static_cast<const arrow::ExtensionType&>(type).storage_type());
  }
  if (id == Type::DICTIONARY) {
    const Stored values = stored_as(*static_cast<const arrow::DictionaryType&>(type).value_type());
    if (values == Stored::numbers) return Stored::numeric_categories;
    return values == Stored::unreadable ? values : Stored::categories;
  }
  if (id == Type::NA) return Stored::untyped;  // Other parts may have values.
  if (arrow::is_numeric(id) || arrow::is_decimal(id) || id == Type::DURATION)
    return Stored::numbers;
  const bool text = arrow::is_base_binary_like(id) || arrow::is_binary_view_like(id) ||
                    arrow::is_temporal(id) || id == Type::BOOL;
  return text ? Stored::text : Stored::unreadable;
}

std::shared_ptr<arrow::Array> cast(const arrow::Array& array,
                                   const std::shared_ptr<arrow::DataType>& type) {
  arrow::compute::ExecContext context(memory_pool());
  return checked(
      arrow::compute::Cast(array, type, arrow::compute::CastOptions::Unsafe(), &context));
}

/// Whether doubles would lose digits of these integers.
template <class Integers>
bool is_too_long(const arrow::Array& array) {
  constexpr double kLeastInexact = 0x1p53;
  return std::ranges::any_of(static_cast<const Integers&>(array), [](const auto value) {
    return std::abs(static_cast<double>(value.value_or(0))) >= kLeastInexact;
  });
}

/// A time without the zeros that its unit adds, so that all units spell it alike.
std::string_view shortest_time(std::string_view text) {
  if (text.find('.') != std::string_view::npos) {
    text = text.substr(0, text.find_last_not_of('0') + 1);
    if (text.ends_with('.')) text.remove_suffix(1);
  }
  constexpr std::string_view kMidnight = " 00:00:00";
  if (text.ends_with(kMidnight)) text.remove_suffix(kMidnight.size());
  return text;
}

template <class Texts>
void view_texts(const arrow::Array& array, std::vector<std::string_view>& texts) {
  texts.resize(array.length());
  for (std::int64_t row = 0; row < array.length(); ++row) {
    texts[row] =
        array.IsNull(row) ? std::string_view() : static_cast<const Texts&>(array).GetView(row);
  }
}

std::int64_t new_dictionary_number() {
  static std::atomic<std::int64_t> latest = 0;
  return ++latest;
}

}  // namespace

void check(const arrow::Status& status) {
  if (status.IsOutOfMemory()) throw std::bad_alloc();
  if (!status.ok()) throw std::runtime_error(status.message());
}

std::int64_t batch_rows(std::size_t columns) {
  // Larger batches leave the cache; smaller ones pay Arrow's cost for each array more often.
  constexpr std::int64_t kCells = 1 << 20;
  constexpr std::int64_t kFewestRows = 1 << 10;
  return std::max(kCells / std::max<std::int64_t>(static_cast<std::int64_t>(columns), 1),
                  kFewestRows);
}

Cells ColumnCells::operator()(std::shared_ptr<arrow::Array> array) {
  if (array->type_id() == Type::EXTENSION) {
    return (*this)(static_cast<const arrow::ExtensionArray&>(*array).storage());
  }
  if (array->null_count() == array->length()) return {};
  if (array->type_id() == Type::DICTIONARY) {
    const auto& categories = static_cast<const arrow::DictionaryArray&>(*array);
    const std::shared_ptr<arrow::DataType>& type = categories.dictionary()->type();
    const bool plain_text = stored_as(*type) == Stored::text && type->id() != Type::BOOL &&
                            type->id() != Type::EXTENSION;
    return plain_text ? coded(categories) : (*this)(cast(*array, type));
  }
  if (array->type_id() == Type::BOOL) return booleans(static_cast<arrow::BooleanArray&>(*array));
  if (array->type_id() == Type::INT64 && array->null_count() == 0) {
    viewed_ = array;
    return {.integers = {array->data()->GetValues<std::int64_t>(1),
                         static_cast<std::size_t>(array->length())}};
  }
  const bool too_long =
      (array->type_id() == Type::INT64 && is_too_long<arrow::Int64Array>(*array)) ||
      (array->type_id() == Type::UINT64 && is_too_long<arrow::UInt64Array>(*array));
  return stored_as(*array->type()) == Stored::numbers && !too_long ? numbers(array) : texts(array);
}

Cells ColumnCells::numbers(const std::shared_ptr<arrow::Array>& array) {
  double ticks = 1;  // In a second, for a duration.
  viewed_ = array;
  if (array->type_id() == Type::DURATION) {
    ticks =
        std::pow(1000, static_cast<int>(static_cast<arrow::DurationType&>(*array->type()).unit()));
    viewed_ = checked(array->View(arrow::int64()));
  } else if (arrow::is_decimal(array->type_id())) {
    // Through text, a decimal becomes the very number that it is in a CSV file.
    viewed_ = cast(*array, arrow::utf8());
  }
  if (viewed_->type_id() != Type::DOUBLE) viewed_ = cast(*viewed_, arrow::float64());
  const std::span values(viewed_->data()->GetValues<double>(1), viewed_->length());
  if (viewed_->null_count() == 0 && ticks == 1) return {.numbers = values};
  numbers_.resize(values.size());
  for (std::int64_t row = 0; row < viewed_->length(); ++row) {
    numbers_[row] = viewed_->IsNull(row) ? std::nan("") : values[row] / ticks;
  }
  return {.numbers = numbers_};
}

Cells ColumnCells::texts(const std::shared_ptr<arrow::Array>& array) {
  const Type::type id = array->type_id();
  viewed_ = array;
  if (id == Type::TIMESTAMP) {
    // Without its zone, a time is in UTC and needs no table of zones.
    const auto unit = static_cast<arrow::TimestampType&>(*array->type()).unit();
    viewed_ = checked(array->View(arrow::timestamp(unit)));
  }
  if (arrow::is_binary_view_like(id)) {
    view_texts<arrow::BinaryViewArray>(*viewed_, texts_);
  } else if (arrow::is_large_binary_like(id)) {
    view_texts<arrow::LargeBinaryArray>(*viewed_, texts_);
  } else {
    if (!arrow::is_binary_like(id)) viewed_ = cast(*viewed_, arrow::utf8());
    view_texts<arrow::BinaryArray>(*viewed_, texts_);
  }
  if (arrow::is_temporal(id)) std::ranges::transform(texts_, texts_.begin(), shortest_time);
  return {.texts = texts_};
}

Cells ColumnCells::coded(const arrow::DictionaryArray& array) {
  const std::shared_ptr<arrow::Array>& dictionary = array.dictionary();
  if (!dictionary_ ||
      (dictionary_->data() != dictionary->data() && !dictionary_->Equals(dictionary))) {
    texts(dictionary);
    dictionary_ = dictionary;
    dictionary_number_ = new_dictionary_number();
  }
  const std::shared_ptr<arrow::Array> indices = cast(*array.indices(), arrow::int32());
  const std::int32_t* first = indices->data()->GetValues<std::int32_t>(1);
  codes_.assign(first, first + indices->length());
  const std::int64_t nulls = indices->null_count();
  for (std::int64_t row = 0; nulls > 0 && row < indices->length(); ++row) {
    if (indices->IsNull(row)) codes_[row] = -1;
  }
  std::int64_t strays = -nulls;
  for (const std::int32_t code : codes_) {
    strays += static_cast<std::uint32_t>(code) >= texts_.size() ? 1 : 0;
  }
  if (strays > 0) throw std::runtime_error("a value is outside its column's dictionary");
  return {.texts = texts_, .codes = codes_, .dictionary = dictionary_number_};
}

Cells ColumnCells::booleans(const arrow::BooleanArray& array) {
  static constexpr std::array<std::string_view, 2> kWords{"False", "True"};
  codes_.resize(array.length());
  for (std::int64_t row = 0; row < array.length(); ++row) {
    codes_[row] = array.IsNull(row) ? -1 : static_cast<std::int32_t>(array.Value(row));
  }
  return {.texts = kWords, .codes = codes_, .tidy = true};
}

Heading RecordBatchFile::heading() const {
  Heading heading;
  for (const std::shared_ptr<arrow::Field>& field : schema().fields()) {
    heading.header.push_back(field->name());
    heading.stored.push_back(stored_as(*field->type()));
  }
  return heading;
}

std::string RecordBatchFile::pandas_metadata() const {
  return schema().metadata() ? schema().metadata()->Get("pandas").ValueOr("") : "";
}

bool RecordBatchFile::next(Batch& batch) {
  while (!unread_ || unread_->num_rows() == 0) {
    unread_.reset();
    unread_ = read();
    if (!unread_) return false;
  }
  batch.rows = std::min(unread_->num_rows(), batch_rows(unread_->num_columns()));
  columns_.resize(unread_->num_columns());
  batch.columns.clear();
  for (int column = 0; column < unread_->num_columns(); ++column) {
    batch.columns.push_back(columns_[column](unread_->column(column)->Slice(0, batch.rows)));
  }
  unread_ = batch.rows < unread_->num_rows() ? unread_->Slice(batch.rows) : nullptr;
  return true;
}

extern "C" __attribute__((visibility("default"))) ArrowEntry shardfit_open_arrow_1;
void shardfit_open_arrow_1(const std::string& path, Format format,
                           std::unique_ptr<ArrowFile>& opened) {
  opened = format == Format::parquet ? open_parquet(path) : open_feather(path);
}

}  // namespace shardfit::io
