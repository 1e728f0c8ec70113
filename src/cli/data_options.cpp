#include "cli/data_options.hpp"

#include <algorithm>
#include <climits>
#include <map>
#include <optional>

#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

template <class T>
std::optional<T> chosen_value(const Arguments& arguments, const std::string& name,
                              const std::map<std::string, T>& meanings) {
  if (!arguments.has(name)) return std::nullopt;
  std::vector<std::string> words;
  words.reserve(meanings.size());
  for (const auto& meaning : meanings) words.push_back(meaning.first);
  return meanings.at(arguments.choice(name, words));
}

std::optional<char> separator_option(const Arguments& arguments) {
  const std::optional<std::string> word = arguments.text("separator");
  if (!word) return std::nullopt;
  if (*word == "tab" || *word == "\\t") return '\t';
  if (*word == "space") return ' ';
  if (word->size() != 1 || word->find_first_of("\"\r\n") == 0) {
    throw InputError("--separator takes tab, space or one character, not '" + *word + "'");
  }
  return word->front();
}

}  // namespace

OptionGroup data_options() {
  OptionGroup group{
      "Input (a table, AnnData, LIBSVM, IDX or HDF5; a COLUMN is a name, or a position from 1)",
      {{"labels", "FILE", "the label file of IDX images"},
       {"target", "COLUMN", "the column of a table to predict (default: the last)"},
       {"weight", "COLUMN", "the column of row weights (default: every row weighs 1)"},
       {"offset", "COLUMN", "a column that is added to each row's linear predictor"},
       {"exposure", "COLUMN", "a column whose logarithm is the offset, such as years at risk"},
       {"drop", "COLUMN,...", "columns to leave out; lists take ranges (3-7) and patterns (C*)"},
       {"categorical", "COLUMN,...", "columns whose numbers are categories, such as codes"},
       {"base-level",
        "LEVEL",
        "a category that gets no feature: first, for each text column's first, or COLUMN=VALUE; "
        "may be repeated (default: none)",
        {"first"},
        true},
       {"hash", "COLUMN,...", "columns with very many categories, to be hashed to shared features"},
       {"hash-bits", "B", "there are 2^B shared features (default 20)"},
       {"missing", "error|drop|mean|category",
        "for an empty cell; category also marks it by a feature (default error)"},
       {"header", "yes|no", "whether a table starts with names (default: detected)"},
       {"separator", "CHARACTER", "between cells: a character, tab or space (default: detected)"},
       {"decimal", "point|comma", "the decimal mark of a table (default: detected)"},
       {"encoding", "NAME", "of text (default: UTF-8, UTF-16 or Windows-1252, detected)"},
       {"format", "libsvm|csv", "how to read a text file (default: detected)"},
       {"index-base", "0|1", "the first LIBSVM index (default: 0 if any row has it, else 1)"},
       {"help-input", "", "list those for hashing, base levels, separators, encodings and IDX"}}};
  for (const char* name : {"labels", "base-level", "hash", "hash-bits", "header", "separator",
                           "decimal", "encoding", "format", "index-base"}) {
    std::ranges::find(group.options, name, &Option::name)->topic = "input";
  }
  return group;
}

ReadOptions read_options(const Arguments& arguments) {
  ReadOptions options;
  options.labels = arguments.text("labels").value_or("");
  options.format = chosen_value<Format>(arguments, "format",
                                        {{"libsvm", Format::libsvm}, {"csv", Format::table}});
  options.index_base = chosen_value<int>(arguments, "index-base", {{"0", 0}, {"1", 1}});
  options.encoding = arguments.text("encoding").value_or("");
  options.target = arguments.text("target").value_or("");
  options.weight = arguments.text("weight").value_or("");
  options.offset = arguments.text("offset").value_or("");
  options.exposure = arguments.text("exposure").value_or("");
  options.fold_column = arguments.text("fold-column").value_or("");
  if (arguments.has("base-level")) options.base_levels = arguments.repeated.at("base-level");
  options.hash = arguments.list("hash");
  if (const auto bits = arguments.integer("hash-bits", 1)) {
    if (options.hash.empty()) throw InputError("--hash-bits needs --hash");
    options.hash_bits = static_cast<int>(std::min<std::int64_t>(*bits, INT_MAX));
  }
  options.drop = arguments.list("drop");
  options.categorical = arguments.list("categorical");
  options.missing = chosen_value<Missing>(arguments, "missing",
                                          {{"error", Missing::error},
                                           {"drop", Missing::drop},
                                           {"mean", Missing::mean},
                                           {"category", Missing::category}});
  options.separator = separator_option(arguments);
  options.decimal = chosen_value<char>(arguments, "decimal", {{"point", '.'}, {"comma", ','}});
  options.header = chosen_value<bool>(arguments, "header", {{"yes", true}, {"no", false}});
  return options;
}

std::vector<std::string> input_files(const Arguments& arguments) {
  std::vector<std::string> files = arguments.positional;
  if (const auto labels = arguments.text("labels")) files.push_back(*labels);
  return files;
}

}  // namespace shardfit::cli
