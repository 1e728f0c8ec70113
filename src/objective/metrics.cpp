#include "shardfit/metrics.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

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

using Measured = std::map<Metric, double>;

void add_class_metrics(const Communicator& world, const Model& model,
                       const Predictions& predictions, std::span<const double> targets,
                       Metrics& metrics, Measured& measured) {
  const std::size_t outputs = targets.empty() ? 0 : predictions.scores.size() / targets.size();
  const bool has_probabilities = make_loss(model)->traits().has_probabilities;
  std::int64_t right = 0;
  long double loss = 0;
  std::vector<Tie> ties;
  for (std::size_t row = 0; row < targets.size(); ++row) {
    if (std::isnan(targets[row])) continue;
    const auto found = std::ranges::lower_bound(model.classes, targets[row]);
    if (found == model.classes.end() || *found != targets[row]) {
      ++metrics.unknown_labels;
      continue;
    }
    const std::int64_t truth = found - model.classes.begin();
    const auto scores = std::span(predictions.scores).subspan(row * outputs, outputs);
    right += predictions.values[row] == targets[row] ? 1 : 0;
    if (has_probabilities) loss += log_loss_of(scores, truth);
    if (model.classes.size() != 2) continue;
    ties.push_back({outputs == 1 ? scores[0] : scores[1] - scores[0], truth, 1 - truth});
  }
  metrics.unknown_labels = world.sum(metrics.unknown_labels);
  const auto rows = static_cast<double>(metrics.scored_rows);
  const double known = rows - static_cast<double>(metrics.unknown_labels);
  measured[Metric::accuracy] = static_cast<double>(world.sum(right)) / rows;
  if (has_probabilities && known > 0) {
    measured[Metric::log_loss] = world.sum(static_cast<double>(loss)) / known;
  }
  if (const auto area = area_under_curve(world, std::move(ties))) {
    measured[Metric::auc] = *area;
  }
}

void add_regression_metrics(const Communicator& world, const Predictions& predictions,
                            std::span<const double> targets, const Metrics& metrics,
                            Measured& measured) {
  const auto mean_of = [&](const auto& term) {
    long double sum = 0;
    for (std::size_t row = 0; row < targets.size(); ++row) {
      if (!std::isnan(targets[row])) sum += term(targets[row], predictions.values[row]);
    }
    return world.sum(static_cast<double>(sum / metrics.scored_rows));
  };
  const auto square = [](long double value) { return value * value; };
  const double mean = mean_of([](double target, double /*value*/) { return target; });
  const double error = mean_of([&](double target, double value) { return square(target - value); });
  const double variance =
      mean_of([&](double target, double /*value*/) { return square(target - mean); });
  measured[Metric::rmse] = std::sqrt(error);
  constexpr double kRounding = 1e-15;
  if (std::sqrt(variance) > kRounding * std::abs(mean)) {
    measured[Metric::r2] = 1 - error / variance;
  }
}

/// The constant that fits best when it is added to the offsets, by Newton's method within a
/// bracket. `plain` is the best one without offsets. The loss is convex, so its slope changes sign
/// between the constants that put all margins below `plain` and above it.
double null_intercept(const Communicator& world, const Loss& loss, std::span<const double> targets,
                      std::span<const double> offsets, double plain) {
  constexpr int kMostSteps = 200;
  constexpr double kPrecision = 1e-12;
  double low = plain - world.max(offsets.empty() ? -HUGE_VAL : std::ranges::max(offsets));
  double high = plain - world.min(offsets.empty() ? HUGE_VAL : std::ranges::min(offsets));
  const std::int64_t rows = std::ssize(targets);
  std::vector<double> margins(rows);
  std::vector<double> slopes(rows);
  std::vector<double> curvatures(rows);
  double intercept = std::midpoint(low, high);
  double change = high - low;
  for (int step = 0; step < kMostSteps && change > kPrecision; ++step) {
    for (std::int64_t row = 0; row < rows; ++row) margins[row] = intercept + offsets[row];
    loss.evaluate_sum(margins.data(), targets.data(), rows, slopes.data());
    loss.curvature(margins.data(), slopes.data(), targets.data(), rows, curvatures.data());
    std::array sums{std::reduce(slopes.begin(), slopes.end()),
                    std::reduce(curvatures.begin(), curvatures.end())};
    world.sum_in_place(sums);
    (sums[0] < 0 ? low : high) = intercept;
    double next = intercept - sums[0] / sums[1];
    const bool gains = next >= low && next <= high && std::abs(next - intercept) < change / 2;
    if (!gains) next = std::midpoint(low, high);
    change = std::abs(next - std::exchange(intercept, next));
  }
  return intercept;
}

/// Metrics of the loss itself. They are left out if a target is none that it takes.
void add_loss_metrics(const Communicator& world, const Loss& loss, const Predictions& predictions,
                      std::span<const double> targets, const Metrics& metrics, Measured& measured) {
  std::vector<double> margins;
  std::vector<double> known;
  std::vector<double> offsets;
  double covered = 0;
  for (std::size_t row = 0; row < targets.size(); ++row) {
    if (std::isnan(targets[row])) continue;
    margins.push_back(predictions.scores[row]);
    known.push_back(targets[row]);
    if (!predictions.offsets.empty()) offsets.push_back(predictions.offsets[row]);
    covered += targets[row] <= predictions.values[row] ? 1 : 0;
  }
  const auto taken = [&](double target) { return loss.traits().targets.holds(target); };
  if (world.any(!std::ranges::all_of(known, taken))) return;

  const auto mean = [&](double sum) {
    return world.sum(sum) / static_cast<double>(metrics.scored_rows);
  };
  std::vector<double> unused(known.size());
  const auto mean_loss = [&] {
    return mean(loss.evaluate_sum(margins.data(), known.data(), std::ssize(known), unused.data()));
  };
  const double own = mean_loss();
  measured[Metric::pinball] = own;
  measured[Metric::coverage] = mean(covered);
  measured[Metric::deviance] = 2 * own;
  const double mean_target = mean(std::reduce(known.begin(), known.end()));
  double intercept = loss.link(mean_target);
  if (std::ranges::count(loss.metrics(), Metric::d2) == 0) return;
  if (world.any(!offsets.empty()) && std::isfinite(intercept)) {
    offsets.resize(known.size());
    intercept = null_intercept(world, loss, known, offsets, intercept);
  }
  std::ranges::fill(margins, intercept);
  for (std::size_t row = 0; row < offsets.size(); ++row) margins[row] += offsets[row];
  const double constant = mean_loss();
  if (constant > loss.rounding_error(mean_target)) measured[Metric::d2] = 1 - own / constant;
}

}  // namespace

Metrics score(const Session& session, const Model& model, const Predictions& predictions,
              std::span<const double> targets) {
  const Communicator world(session);
  world.agree([&] {
    demand(predictions.values.size() == targets.size() &&
               predictions.scores.size() == targets.size() * make_loss(model)->outputs(),
           "there are {} targets, but {} predictions of this model", targets.size(),
           predictions.values.size());
    demand(predictions.offsets.empty() || predictions.offsets.size() == targets.size(),
           "there are {} targets, but {} offsets", targets.size(), predictions.offsets.size());
  });
  const std::int64_t scored =
      std::ranges::count_if(targets, [](double target) { return !std::isnan(target); });
  Metrics metrics{.scored_rows = world.sum(scored)};
  if (metrics.scored_rows == 0) return metrics;
  Measured measured;
  if (model.classes.empty()) {
    add_regression_metrics(world, predictions, targets, metrics, measured);
    add_loss_metrics(world, *make_loss(model), predictions, targets, metrics, measured);
  } else {
    add_class_metrics(world, model, predictions, targets, metrics, measured);
  }
  for (const Metric metric : make_loss(model)->metrics()) {
    if (measured.contains(metric))
      metrics.values.emplace_back(kMetricNames.at(static_cast<std::size_t>(metric)),
                                  measured[metric]);
  }
  return metrics;
}

}  // namespace shardfit
