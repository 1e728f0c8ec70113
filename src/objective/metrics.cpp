#include "shardfit/metrics.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <optional>

#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "objective/loss.hpp"

namespace shardfit {
namespace {

/// The rows that share a score.
struct Tie {
  double score = 0;
  std::int64_t positives = 0;
  std::int64_t negatives = 0;
};

void sort_and_merge(std::vector<Tie>& ties) {
  std::ranges::sort(ties, {}, &Tie::score);
  std::size_t kept = 0;
  for (const Tie& tie : ties) {
    if (kept > 0 && ties[kept - 1].score == tie.score) {
      ties[kept - 1].positives += tie.positives;
      ties[kept - 1].negatives += tie.negatives;
    } else {
      ties[kept++] = tie;
    }
  }
  ties.resize(kept);
}

/// A sample sort: afterwards scores rise from rank to rank, and no score is on two ranks.
void sort_across_ranks(const Communicator& world, std::vector<Tie>& ties) {
  constexpr std::size_t kSamplesEach = 64;
  sort_and_merge(ties);
  if (world.size() == 1) return;
  std::vector<double> samples;
  for (std::size_t k = 0; k < kSamplesEach && !ties.empty(); ++k) {
    // Each rank samples at other quantiles, so that together they cut finely.
    const std::size_t quantile = k * world.size() + world.rank();
    samples.push_back(ties[quantile * ties.size() / (kSamplesEach * world.size())].score);
  }
  samples = world.all_gather(samples);
  if (samples.empty()) return;
  std::ranges::sort(samples);

  std::vector<std::vector<std::byte>> outgoing(world.size());
  auto first = ties.begin();
  for (int rank = 0; rank < world.size(); ++rank) {
    const std::size_t cut = (rank + 1) * samples.size() / world.size();
    const auto last = cut == samples.size()
                          ? ties.end()
                          : std::ranges::lower_bound(ties, samples[cut], {}, &Tie::score);
    const auto bytes = std::as_bytes(std::span(first, last));
    outgoing[rank].assign(bytes.begin(), bytes.end());
    first = last;
  }
  ties.clear();
  for (const std::vector<std::byte>& bytes : world.exchange(outgoing)) {
    const std::size_t kept = ties.size();
    ties.resize(kept + bytes.size() / sizeof(Tie));
    if (!bytes.empty()) std::memcpy(ties.data() + kept, bytes.data(), bytes.size());
  }
  sort_and_merge(ties);
}

/// The chance that a positive row scores above a negative one, with a tie as half.
std::optional<double> area_under_curve(const Communicator& world, std::vector<Tie> ties) {
  sort_across_ranks(world, ties);
  std::array<std::int64_t, 2> counts{};
  for (const Tie& tie : ties) counts = {counts[0] + tie.positives, counts[1] + tie.negatives};
  auto negatives_below = static_cast<double>(world.sum_below(counts[1]));
  double wins = 0;
  for (const Tie& tie : ties) {
    const auto negatives = static_cast<double>(tie.negatives);
    wins += static_cast<double>(tie.positives) * (negatives_below + negatives / 2);
    negatives_below += negatives;
  }
  world.sum_in_place(counts);
  if (counts[0] == 0 || counts[1] == 0) return std::nullopt;
  return world.sum(wins) / (static_cast<double>(counts[0]) * static_cast<double>(counts[1]));
}

/// -log of the probability of class `truth`, from the scores, so that it cannot overflow.
double log_loss_of(std::span<const double> scores, std::size_t truth) {
  if (scores.size() == 1) {
    const double margin = truth == 1 ? scores[0] : -scores[0];
    return std::max(-margin, 0.0) + std::log1p(std::exp(-std::abs(margin)));
  }
  const double highest = std::ranges::max(scores);
  double odds = 0;
  for (const double score : scores) odds += std::exp(score - highest);
  return std::log(odds) + (highest - scores[truth]);
}

/// Rows with a target, set beside their predictions.
class Comparison {
 public:
  Comparison(const Communicator& world, const Model& model, const Predictions& predictions,
             std::span<const double> targets)
      : world_(world), model_(model), predictions_(predictions), targets_(targets) {
    std::array<std::int64_t, 2> counts{};
    for (const double target : targets) {
      if (std::isnan(target)) continue;
      ++counts[0];
      if (!model.classes.empty() && !class_of(target)) ++counts[1];
    }
    world.sum_in_place(counts);
    scored_ = counts[0];
    unknown_ = counts[1];
  }

  [[nodiscard]] std::int64_t scored() const { return scored_; }
  [[nodiscard]] std::int64_t unknown() const { return unknown_; }

  /// Its name, and its value where it is defined.
  [[nodiscard]] std::pair<std::string, std::optional<double>> measure(Metric metric) const {
    switch (metric) {
      case Metric::accuracy:
        return {"accuracy", accuracy()};
      case Metric::log_loss:
        return {"log_loss", log_loss()};
      case Metric::auc:
        return {"auc", auc()};
      case Metric::rmse:
        return {"rmse", std::sqrt(squared_error())};
      case Metric::r2:
        return {"r2", r2()};
    }
    return {};
  }

 private:
  static long double square(long double value) { return value * value; }

  [[nodiscard]] std::optional<std::int64_t> class_of(double label) const {
    const auto found = std::ranges::lower_bound(model_.classes, label);
    if (found == model_.classes.end() || *found != label) return std::nullopt;
    return found - model_.classes.begin();
  }

  /// Calls visit(scores, class) on the rows whose label is known.
  template <class Visit>
  void for_each_known(Visit visit) const {
    for (std::size_t row = 0; row < targets_.size(); ++row) {
      const std::size_t outputs = predictions_.scores.size() / targets_.size();
      if (const auto truth = class_of(targets_[row])) {
        visit(std::span(predictions_.scores).subspan(row * outputs, outputs), *truth);
      }
    }
  }

  /// The sum of term(target, prediction), over `divisor`.
  template <class Term>
  [[nodiscard]] double total(std::int64_t divisor, Term term) const {
    long double sum = 0;
    for (std::size_t row = 0; row < targets_.size(); ++row) {
      if (!std::isnan(targets_[row])) sum += term(targets_[row], predictions_.values[row]);
    }
    return world_.sum(static_cast<double>(sum / divisor));
  }

  [[nodiscard]] double accuracy() const {
    return total(1, std::equal_to()) / static_cast<double>(scored_);
  }

  [[nodiscard]] std::optional<double> log_loss() const {
    if (scored_ == unknown_) return std::nullopt;
    long double sum = 0;
    for_each_known([&](auto scores, std::int64_t truth) { sum += log_loss_of(scores, truth); });
    return world_.sum(static_cast<double>(sum)) / static_cast<double>(scored_ - unknown_);
  }

  [[nodiscard]] std::optional<double> auc() const {
    if (model_.classes.size() != 2) return std::nullopt;
    std::vector<Tie> ties;
    for_each_known([&](auto scores, std::int64_t truth) {
      ties.push_back({scores.size() == 1 ? scores[0] : scores[1] - scores[0], truth, 1 - truth});
    });
    return area_under_curve(world_, std::move(ties));
  }

  [[nodiscard]] double squared_error() const {
    return total(scored_, [](double target, double value) { return square(target - value); });
  }

  [[nodiscard]] std::optional<double> r2() const {
    constexpr double kRounding = 1e-15;
    const double mean = total(scored_, [](double target, double /*value*/) { return target; });
    const double variance =
        total(scored_, [&](double target, double /*value*/) { return square(target - mean); });
    if (!(std::sqrt(variance) > kRounding * std::abs(mean))) return std::nullopt;
    return 1 - squared_error() / variance;
  }

  const Communicator& world_;
  const Model& model_;
  const Predictions& predictions_;
  std::span<const double> targets_;
  std::int64_t scored_ = 0;
  std::int64_t unknown_ = 0;
};

}  // namespace

Metrics score(const Session& session, const Model& model, const Predictions& predictions,
              std::span<const double> targets) {
  const Communicator world(session);
  world.agree([&] {
    demand(predictions.values.size() == targets.size() &&
               predictions.scores.size() == targets.size() * make_loss(model)->outputs(),
           "there are {} targets, but {} predictions of this model", targets.size(),
           predictions.values.size());
  });
  const Comparison comparison(world, model, predictions, targets);
  Metrics metrics{comparison.scored(), comparison.unknown()};
  if (metrics.scored_rows == 0) return metrics;
  for (const Metric metric : make_loss(model)->metrics()) {
    const auto [name, value] = comparison.measure(metric);
    if (value) metrics.values.emplace_back(name, *value);
  }
  return metrics;
}

}  // namespace shardfit
