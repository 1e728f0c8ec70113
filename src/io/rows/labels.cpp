#include "io/rows/labels.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/rows/spellings.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

std::vector<std::string> unite_labels(const Reading& reading, std::vector<std::string> labels) {
  labels = unite_texts(reading.world, std::move(labels), kMostCategories);
  demand(std::ssize(labels) <= kMostCategories, "{}: more than the limit of {} distinct labels",
         reading.files.name(), kMostCategories);
  return labels;
}

/// The first few, each as `show` puts it.
template <class Show>
std::string some_of(const std::vector<std::string>& labels, Show show) {
  constexpr std::size_t kMostShown = 5;
  std::string text;
  for (std::size_t k = 0; k < std::min(labels.size(), kMostShown); ++k) {
    text += (k > 0 ? ", " : "") + show(labels[k]);
  }
  return labels.size() > kMostShown ? text + ", ..." : text;
}

void report_strangers(Reading& reading, std::vector<std::string> own, const Spellings& spellings) {
  const std::string& name = reading.files.name();
  const std::vector<std::string>& classes = reading.schema.class_names;
  std::vector<std::string> respelt;
  std::vector<std::string> unknown;
  for (std::string& label : unite_labels(reading, std::move(own))) {
    (spellings.find(label) >= 0 ? respelt : unknown).push_back(std::move(label));
  }
  if (!respelt.empty()) {
    const auto both = [&](const std::string& label) {
      return in_quotes(label) + " as " + in_quotes(classes[spellings.find(label)]);
    };
    reading.warnings.emplace_back(fmt::format(
        "{}: labels that are spelt unlike the model's are read: {}", name, some_of(respelt, both)));
  }
  if (unknown.empty()) return;
  demand(reading.options.predicting, "{}: the label {} is not one of the model's classes", name,
         in_quotes(unknown[0]));
  reading.warnings.emplace_back(fmt::format("{}: the model has no class {}, only {}", name,
                                            some_of(unknown, in_quotes),
                                            some_of(classes, in_quotes)));
}

}  // namespace

std::vector<double> settle_labels(Reading& reading) {
  std::vector<std::string>& names = reading.schema.class_names;
  if (!reading.model) {
    names = unite_labels(reading, reading.labels.texts());
    if (const std::string both = two_spellings(names); !both.empty()) {
      reading.warnings.emplace_back(
          fmt::format("{}: the labels {} are read as two classes", reading.files.name(), both));
    }
  }
  const Dictionary exact(names);
  const Spellings spellings(names);
  std::vector<double> classes;
  std::vector<std::string> strangers;
  for (const std::string& label : reading.labels.texts()) {
    std::int64_t found = exact.find(label);
    if (found < 0) {
      strangers.push_back(label);
      found = spellings.find(label);
    }
    classes.push_back(found < 0 ? kUnknownClass : static_cast<double>(found));
  }
  if (reading.model) report_strangers(reading, std::move(strangers), spellings);
  return classes;
}

}  // namespace shardfit::io
