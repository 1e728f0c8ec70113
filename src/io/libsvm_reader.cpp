#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <limits>

#include "io/files/decimal.hpp"
#include "io/files/limits.hpp"
#include "io/files/line_reader.hpp"
#include "io/files/text.hpp"
#include "io/rows/reader.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

bool is_blank(char byte) { return byte == ' ' || byte == '\t'; }
bool ends_word(const char* at, const char* end) { return at == end || is_blank(*at) || *at == '#'; }

std::string_view word_at(const char* first, const char* end) {
  const char* last = first;
  while (!ends_word(last, end)) ++last;
  return {first, last};
}

bool spells_no_number(std::string_view word) {
  if (word.starts_with('+')) word.remove_prefix(1);
  if (word.empty() || word.find_first_of("-0123456789.nNiI?") != 0) return false;
  double value = 0;
  return word == "?" || word == "NA" ||
         std::from_chars(word.data(), word.data() + word.size(), value).ptr ==
             word.data() + word.size();
}

/// Why a word is not index:value.
std::string fault_of_pair(std::string_view word) {
  const std::size_t colon = word.find(':');
  if (colon == std::string_view::npos) {
    return in_quotes(word) + " is not index:value: is the line cut off?";
  }
  const std::string_view index = word.substr(0, colon);
  const std::string_view value = word.substr(colon + 1);
  double number = 0;
  if (index.empty() || !std::ranges::all_of(index, is_digit)) {
    return fmt::format("the index of {} is not a whole number, 0 or more", in_quotes(word));
  }
  if (!read_decimal(index, number) || number > kMostColumns) {
    return fmt::format("index {} is above the limit of {} columns", printable(index), kMostColumns);
  }
  if (value.empty()) return in_quotes(word) + " has no value: is the line cut off?";
  return fmt::format("the value of {} is not a finite number", in_quotes(word));
}

/// The first of some kind of label on this rank, and how many there were.
struct Sighting {
  std::int64_t count = 0;
  Place place{};
  std::string text{};
};

/// Lines of the form `label [qid:N] index:value ... [# comment]`. Indices are stored as written.
class LibsvmReader : public Reader {
 public:
  explicit LibsvmReader(Reading& reading)
      : reading_(reading), slices_(own_slices(reading.world, reading.files)) {}

  [[nodiscard]] Layout layout() const override { return {.sparse = true}; }
  [[nodiscard]] std::optional<Size> size() const override { return std::nullopt; }

  bool read(Shard& shard, std::int64_t entries) override {
    const auto filled = [&] { return std::ssize(shard.doubles) + shard.rows; };
    const std::int64_t goal = filled() + entries;
    while (next_slice_ < slices_.size()) {
      const Slice& slice = slices_[next_slice_];
      const InputFile& file = reading_.files.all()[slice.file];
      if (!lines_) lines_ = std::make_unique<LineReader>(file, slice.range);
      for (std::string_view line; lines_->next(line);) {
        read_line(line, shard);
        if (filled() >= goal) return true;
      }
      lines_.reset();
      ++next_slice_;
    }
    return false;
  }

  void rewind() override { next_slice_ = 0; }

  void settle() override {
    const Communicator& world = reading_.world;
    std::array sums{rows_, nonzeros_, numbers_.count, words_.count};
    world.sum_in_place(sums);
    const auto [rows, nonzeros, numbers, words] = sums;
    if (numbers > 0 && words > 0) refuse_mixed_labels(numbers >= words);

    const std::int64_t highest = world.max(highest_index_);
    const int base = index_base(highest);
    const std::int64_t columns =
        reading_.model ? reading_.model->columns : std::max<std::int64_t>(highest + 1 - base, 0);
    const double cells = static_cast<double>(rows) * static_cast<double>(columns);
    reading_.schema.index_base = base;
    reading_.shift = -base;
    reading_.layout = {.columns = columns, .sparse = 2 * static_cast<double>(nonzeros) <= cells};
  }

 private:
  [[noreturn]] void refuse(const std::string& cause) const { lines_->place().refuse(cause); }

  void read_line(std::string_view line, Shard& shard) {
    std::string plain;
    if (!is_ascii(line)) line = plain = normalized(line);
    const char* at = line.data();
    const char* const end = at + line.size();
    while (at != end && is_blank(*at)) ++at;
    if (at == end || *at == '#') return;

    const std::string_view label = word_at(at, end);
    if (label.find(':') == std::string_view::npos) {
      shard.targets.push_back(read_label(label));
      at += label.size();
    } else if (reading_.options.predicting) {
      shard.targets.push_back(std::numeric_limits<double>::quiet_NaN());
    } else {
      refuse(fmt::format("the line starts with {}, not with a label", in_quotes(label)));
    }
    read_pairs(at, end, shard);
    shard.offsets.push_back(std::ssize(shard.doubles));
    ++shard.rows;
    ++rows_;
  }

  double read_label(std::string_view label) {
    const auto note = [&](Sighting& sighting) {
      if (sighting.count++ == 0) sighting = {1, lines_->place(), std::string(label)};
    };
    double number = 0;
    if (read_decimal(label, number)) {
      if (reading_.expects_text_labels()) return static_cast<double>(reading_.labels.add(label));
      note(numbers_);
      return number + 0.0;  // Makes -0 and 0 one class.
    }
    if (spells_no_number(label)) {
      refuse(fmt::format("the label {} is not a finite number", in_quotes(label)));
    }
    if (label.find(',') != std::string_view::npos) {
      refuse(fmt::format("the label {} holds a comma: a row has one label, with a decimal point",
                         in_quotes(label)));
    }
    if (const char* objection = reading_.objection_to_text_labels()) {
      refuse(fmt::format("the label {} is not a number, and {}", in_quotes(label), objection));
    }
    note(words_);
    const std::int64_t known_as = reading_.labels.add(label);
    if (known_as >= kMostCategories) {
      refuse(fmt::format("more than the limit of {} distinct labels", kMostCategories));
    }
    return static_cast<double>(known_as);
  }

  /// The hot loop: writes straight to the shard, and looks closer only at a word that fails.
  void read_pairs(const char* at, const char* end, Shard& shard) {
    constexpr std::size_t kShortestPair = std::string_view("1:1 ").size();
    const std::size_t start = shard.doubles.size();
    shard.doubles.reserve(start + (end - at) / kShortestPair + 1);
    shard.indices.reserve(start + (end - at) / kShortestPair + 1);
    double* const values = shard.doubles.data() + start;
    std::int32_t* const indices = shard.indices.data() + start;

    std::size_t count = 0;
    std::int64_t previous = -1;
    bool rising = true;
    bool has_zero = false;
    while (true) {
      while (at != end && is_blank(*at)) ++at;
      if (at == end || *at == '#') break;
      const char* const word = at;
      std::int64_t index = 0;
      for (; at != end && is_digit(*at) && index <= kMostColumns; ++at) {
        index = index * 10 + (*at - '0');
      }
      double value = 0;
      const bool indexed = at != word && at != end && *at == ':' && index <= kMostColumns;
      at = indexed ? read_decimal(at + 1, end, value) : nullptr;
      if (at == nullptr || !ends_word(at, end)) [[unlikely]] {
        const std::string_view text = word_at(word, end);
        if (!text.starts_with("qid:")) refuse(fault_of_pair(text));
        at = word + text.size();
        continue;
      }
      rising &= index > previous;
      has_zero |= value == 0;
      previous = index;
      indices[count] = static_cast<std::int32_t>(index);
      values[count++] = value;
    }
    if (count > 0) count = finish_row({indices, count}, values, rising, has_zero);
    shard.doubles.resize(start + count);
    shard.indices.resize(start + count);
    shard.columns = highest_index_ + 1;
  }

  /// Sorts the row, notes its range of indices and drops its zeros. Returns what is left.
  std::size_t finish_row(std::span<std::int32_t> indices, double* values, bool rising,
                         bool has_zero) {
    if (const std::int32_t repeated = rising ? -1 : sort_row(indices, values); repeated >= 0) {
      refuse(fmt::format("duplicate index {}", repeated));
    }
    if (indices.front() == 0 && !index_zero_) index_zero_ = lines_->place();
    highest_index_ = std::max<std::int64_t>(highest_index_, indices.back());
    std::size_t kept = has_zero ? 0 : indices.size();
    for (std::size_t k = kept; k < indices.size(); ++k) {
      indices[kept] = indices[k];
      values[kept] = values[k];
      kept += values[k] != 0 ? 1 : 0;
    }
    nonzeros_ += static_cast<std::int64_t>(kept);
    return kept;
  }

  void refuse_mixed_labels(bool mostly_numbers) const {
    const Sighting& odd = mostly_numbers ? words_ : numbers_;
    reading_.world.agree([&] {
      if (odd.count == 0) return;
      odd.place.refuse(fmt::format(
          "the label {} is {}", in_quotes(odd.text),
          mostly_numbers ? "not a number, though others are" : "a number, though most are words"));
    });
  }

  int index_base(std::int64_t highest) {
    const std::optional<Schema>& model = reading_.model;
    const int asked = reading_.options.index_base.value_or(model ? model->index_base : -1);
    reading_.world.agree([&] {
      if (asked != 1 || !index_zero_) return;
      index_zero_->refuse(reading_.options.index_base
                              ? say("index 0, but `index-base` is 1")
                              : say("index 0, but the model's data counted from 1: if this file "
                                    "numbers the same columns from 0, say `index-base 0`"));
    });
    if (asked >= 0) return asked;
    if (reading_.world.any(index_zero_.has_value())) return 0;
    if (model && highest < model->columns) {
      reading_.warnings.push_back(
          reading_.files.name() +
          say(": indices are taken to count from 1; if they count from 0, say "
              "`index-base 0`"));
    }
    return 1;
  }

  Reading& reading_;
  std::vector<Slice> slices_;
  std::size_t next_slice_ = 0;
  std::unique_ptr<LineReader> lines_;
  std::int64_t rows_ = 0;
  std::int64_t nonzeros_ = 0;
  std::int64_t highest_index_ = -1;
  std::optional<Place> index_zero_;
  Sighting numbers_;
  Sighting words_;
};

}  // namespace

std::unique_ptr<Reader> open_libsvm(Reading& reading) {
  return std::make_unique<LibsvmReader>(reading);
}

}  // namespace shardfit::io
