#include "fit/path/folds.hpp"

#include <bit>
#include <map>

#include "data/random.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

constexpr std::uint64_t kFoldStream = 0x464f4c44;
/// Up to so many groups are listed on every rank, to balance the folds. Of more, chance does that.
constexpr Index kMostListedGroups = 50000;

/// The rows that share a value of Data::folds.
struct Group {
  double value = 0;
  Index rows = 0;
};

/// Those of all ranks, by value; or none if they are too many to list.
std::vector<Group> merged_groups(const Communicator& communicator, std::map<double, Index> sizes) {
  if (communicator.any(std::ssize(sizes) > kMostListedGroups)) return {};
  const auto listed = [&] {
    std::vector<Group> groups;
    groups.reserve(sizes.size());
    for (const auto& [value, rows] : sizes) groups.push_back({value, rows});
    return groups;
  };
  const std::vector<Group> all = communicator.all_gather(listed());
  sizes.clear();
  for (const Group& group : all) sizes[group.value] += group.rows;
  return std::ssize(sizes) > kMostListedGroups ? std::vector<Group>() : listed();
}

}  // namespace

Folds::Folds(const Job& job, Index count) : job_(job), count_(count) {
  const bool grouped = job.communicator.any(!job.data.folds.empty());
  if (!grouped && count == 0) return;
  fold_of_.assign(job.data.rows(), -1);
  grouped ? deal_groups() : deal_rows();
  check_classes(grouped);
}

// The two classes of a binary loss are -1 and 1.
Index Folds::class_of(Index row) const {
  return job_.classes.empty() ? 0 : static_cast<Index>(std::max(job_.data.targets[row], 0.0));
}

// A row's fold follows from its place among its class's rows over all ranks.
void Folds::deal_rows() {
  std::vector<Index> sizes(std::max<std::size_t>(job_.classes.size(), 1));
  for (Index i = 0; i < job_.data.rows(); ++i) {
    if (counts(i)) ++sizes[class_of(i)];
  }
  std::vector<Index> places;
  places.reserve(sizes.size());
  for (const Index size : sizes) places.push_back(job_.communicator.sum_below(size));
  job_.communicator.sum_in_place(sizes);

  // What is left of a class after its whole rounds goes on where the last class stopped.
  std::vector<Index> next_fold;
  Index total = 0;
  for (const Index size : sizes) {
    next_fold.push_back(total % count_);
    total += size;
  }
  demand(total >= count_, "`folds {}` is more than the {} rows{}", count_, total,
         some_are_weightless() ? " that have weight" : "");

  // Each round is turned at random, or a period in the rows could match the number of folds.
  const Random random(job_.options.seed, kFoldStream);
  for (Index i = 0; i < job_.data.rows(); ++i) {
    if (!counts(i)) continue;
    const Index k = class_of(i);
    const Index place = places[k]++;
    const Index round = place / count_;
    const bool whole = round < sizes[k] / count_;
    const Index turn = whole ? Random::to_index(random.bits(round, k)[0], count_) : next_fold[k];
    fold_of_[i] = static_cast<std::int16_t>((place + turn) % count_);
  }
}

void Folds::deal_groups() {
  const std::span<const double> values = job_.data.folds;
  std::map<double, Index> sizes;
  for (Index i = 0; i < std::ssize(values) && std::ssize(sizes) <= kMostListedGroups; ++i) {
    if (counts(i)) ++sizes[values[i] + 0.0];
  }
  std::vector<Group> groups = merged_groups(job_.communicator, std::move(sizes));
  const Index distinct = groups.empty() ? kMostListedGroups + 1 : std::ssize(groups);
  const char* among = some_are_weightless() ? " in the rows that have weight" : "";
  demand(distinct > 1, "`fold-column` has only one value{}, so no fold can be left out", among);
  demand(distinct >= count_, "`folds {}` is more than the {} values of `fold-column`{}", count_,
         distinct, among);
  demand(count_ > 0 || distinct <= kMostFolds,
         "`fold-column` has more than {} values, too many for each to be a fold: add `folds 10`",
         kMostFolds);

  const Random random(job_.options.seed, kFoldStream);
  const auto lot = [&](double value) {
    return random.bits(std::bit_cast<std::uint64_t>(value + 0.0))[0];
  };
  if (count_ == 0) count_ = distinct;
  // The largest go first, each to the fold that has fewest rows.
  if (distinct > count_) {
    std::ranges::stable_sort(
        groups, {}, [&](const Group& group) { return std::pair(-group.rows, lot(group.value)); });
  }
  std::map<double, Index> fold_of_value;
  std::vector<Index> rows(count_);
  for (const Group& group : groups) {
    const auto lightest = std::ranges::min_element(rows);
    *lightest += group.rows;
    fold_of_value[group.value] = lightest - rows.begin();
  }
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (!counts(i)) continue;
    fold_of_[i] = static_cast<std::int16_t>(
        groups.empty() ? Random::to_index(lot(values[i]), count_) : fold_of_value.at(values[i]));
  }
}

void Folds::check_classes(bool grouped) const {
  // For each class its highest fold, and then its lowest, negated.
  const Index classes = std::ssize(job_.classes);
  if (classes == 0) return;
  std::vector<Index> ends(2 * classes, -count_);
  for (Index i = 0; i < job_.data.rows(); ++i) {
    if (!counts(i)) continue;
    const Index k = class_of(i);
    ends[k] = std::max<Index>(ends[k], fold_of_[i]);
    ends[classes + k] = std::max<Index>(ends[classes + k], -fold_of_[i]);
  }
  job_.communicator.max_in_place(ends);
  for (Index k = 0; k < classes; ++k) {
    if (ends[k] != -ends[classes + k]) continue;
    const std::string label = in_quotes(job_.schema().class_label(job_.classes[k]));
    demand(grouped, "`folds` needs two rows of each class, and the label {} has only one", label);
    throw refusal(
        "`fold-column` puts all rows with the label {} in one fold, so a fit without that fold "
        "cannot learn it",
        label);
  }
}

std::vector<double> Folds::weights(Index fold, bool inside) const {
  const std::span<const double> given = job_.data.weights;
  std::vector<double> result(fold_of_.size());
  for (std::size_t i = 0; i < result.size(); ++i) {
    if ((fold_of_[i] == fold) == inside) result[i] = given.empty() ? 1 : given[i];
  }
  return result;
}

}  // namespace shardfit
