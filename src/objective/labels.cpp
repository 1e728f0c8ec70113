#include "objective/labels.hpp"

#include <algorithm>
#include <cmath>

#include "messages/message.hpp"

namespace shardfit {
namespace {

/// The number of classes below `label`. Counting a few beats a search that the CPU mispredicts.
Index class_number(const std::vector<double>& classes, double label) {
  if (classes.size() > 16) return std::ranges::lower_bound(classes, label) - classes.begin();
  Index below = 0;
  for (const double value : classes) below += value < label ? 1 : 0;
  return below;
}

/// Stops at one more than the limit.
std::vector<double> sorted_distinct(std::span<const double> labels,
                                    std::span<const double> weights) {
  std::vector<double> classes;
  for (std::size_t i = 0; i < labels.size() && std::ssize(classes) <= kMostClasses; ++i) {
    if (!weights.empty() && weights[i] == 0) continue;
    const auto place = classes.begin() + class_number(classes, labels[i]);
    if (place == classes.end() || *place != labels[i]) classes.insert(place, labels[i] + 0.0);
  }
  return classes;
}

void check_class_count(const std::vector<double>& classes, Index rows, Task task) {
  const Index count = std::ssize(classes);
  if (count > kMostClasses) {
    throw refusal(
        "the labels have more than {} distinct values, the limit on classes; for a numeric "
        "response use `loss squared`",
        kMostClasses);
  }
  if (count < 2)
    throw InputError("all rows have the same label: only one class, and two are needed");
  if (task != Task::binary || count == 2) return;
  const auto is_whole = [](double label) { return label == std::round(label); };
  constexpr Index kFewClasses = 10;
  const bool quantity =
      count > kFewClasses && (2 * count > rows || !std::ranges::all_of(classes, is_whole));
  demand(!quantity,
         "{} rows have {} different labels, but this loss takes two; to predict a quantity, use "
         "`loss squared`",
         rows, count);
  throw refusal("the labels have {} classes, but this loss takes two: use `loss softmax`", count);
}

}  // namespace

Labels::Labels(const Communicator& communicator, const Observations& data, Task task)
    : given_(data.targets) {
  if (task == Task::regression) return;
  classes_ = sorted_distinct(communicator.all_gather(sorted_distinct(given_, data.weights)), {});
  check_class_count(classes_, communicator.sum(data.rows()), task);

  const bool signs = task == Task::binary && classes_ == std::vector{-1.0, 1.0};
  if (signs && data.weights.empty()) return;
  encoded_.resize(std::ssize(given_));
  for (Index i = 0; i < encoded_.size(); ++i) {
    // A row of weight zero may have a label of its own; any class will do for it.
    const auto number =
        static_cast<double>(std::min(class_number(classes_, given_[i]), std::ssize(classes_) - 1));
    encoded_[i] = task == Task::binary ? 2 * number - 1 : number;
  }
}

}  // namespace shardfit
