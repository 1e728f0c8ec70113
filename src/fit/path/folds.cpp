#include "fit/path/folds.hpp"

#include "data/random.hpp"
#include "messages/message.hpp"

namespace shardfit {

Folds::Folds(const Job& job, Index count)
    : weights_(job.data.weights), fold_of_(job.data.rows.count, -1) {
  const auto counts = [&](Index row) { return weights_.empty() || weights_[row] > 0; };
  // The two classes of a binary loss are -1 and 1.
  const auto class_of = [&](Index row) {
    return job.classes.empty() ? 0 : static_cast<Index>(std::max(job.data.targets[row], 0.0));
  };
  std::vector<Index> sizes(std::max<std::size_t>(job.classes.size(), 1));
  for (Index i = 0; i < job.data.rows.count; ++i) {
    if (counts(i)) ++sizes[class_of(i)];
  }
  std::vector<Index> places;
  places.reserve(sizes.size());
  for (const Index size : sizes) places.push_back(job.communicator.sum_below(size));
  job.communicator.sum_in_place(sizes);

  // What is left of a class after its whole rounds goes on where the last class stopped.
  std::vector<Index> next_fold;
  Index total = 0;
  for (const Index size : sizes) {
    next_fold.push_back(total % count);
    total += size;
  }
  if (total < count) throw refusal("`folds {}` is more than the {} rows", count, total);
  if (const auto lone = std::ranges::find(sizes, 1); lone != sizes.end()) {
    throw refusal(
        "`folds` needs two rows of each class, and class {} of the {} in sorted order has one",
        lone - sizes.begin() + 1, sizes.size());
  }

  // Each round is turned at random, or a period in the rows could match the number of folds.
  constexpr std::uint64_t kFoldStream = 0x464f4c44;
  const Random random(job.options.seed, kFoldStream);
  for (Index i = 0; i < job.data.rows.count; ++i) {
    if (!counts(i)) continue;
    const Index k = class_of(i);
    const Index place = places[k]++;
    const Index round = place / count;
    const bool whole = round < sizes[k] / count;
    const Index turn = whole ? Random::to_index(random.bits(round, k)[0], count) : next_fold[k];
    fold_of_[i] = static_cast<std::int16_t>((place + turn) % count);
  }
}

std::vector<double> Folds::weights(Index fold, bool inside) const {
  std::vector<double> result(fold_of_.size());
  for (std::size_t i = 0; i < result.size(); ++i) {
    if ((fold_of_[i] == fold) == inside) result[i] = weights_.empty() ? 1 : weights_[i];
  }
  return result;
}

}  // namespace shardfit
