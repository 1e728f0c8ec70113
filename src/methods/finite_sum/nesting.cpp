#include "methods/finite_sum/nesting.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string_view>

#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

constexpr int kLog2MostSteps = 40;

void check_steps(double log2_steps) {
  if (log2_steps <= kLog2MostSteps) return;
  throw refusal(
      "the nested loops would take over 2^{} steps an epoch: use fewer `levels` or shorter loops",
      kLog2MostSteps);
}

std::vector<Index> read_level_list(Settings& settings, const std::string& name) {
  const auto text = settings.text(name);
  std::vector<Index> values;
  for (std::size_t start = 0; text && start <= text->size();) {
    const std::size_t end = std::min(text->find(',', start), text->size());
    const auto value = parse_whole<Index>(std::string_view(*text).substr(start, end - start));
    if (!value || *value < 1) {
      throw refusal("`{}` takes a positive whole number for each level, such as 8,4, not '{}'",
                    name, *text);
    }
    values.push_back(*value);
    start = end + 1;
  }
  return values;
}

/// Replaces the schedule's values by the user's, if there are any.
void overrule(const char* name, const std::vector<Index>& given, std::vector<Index>& values) {
  if (given.empty()) return;
  if (given.size() != values.size()) {
    throw refusal("`{}` needs one number for each level: {}, not {}", name, values.size(),
                  given.size());
  }
  values = given;
}

/// The ratio that takes the base batch down to the batch of one step.
Index default_ratio(const SumContext& context, Index base_batch, Index levels) {
  if (context.profile.is_net()) return 2;
  // Wide sparse rows ask for a large batch, to outweigh a step's work on all of x. But rows beyond
  // some part of 1 / alignment allow no longer step, and only add to the passes. Passes are what a
  // convex problem is compared by, so there the batch may be too small to share among ranks.
  constexpr double kUsefulPart = 0.5;
  constexpr Index kLeastBatch = 4;
  const bool convex = context.profile.kind == SumProfile::Kind::convex;
  const auto least = static_cast<double>(convex ? kLeastBatch : context.step_batch(1));
  const double useful = std::max(kUsefulPart / context.profile.alignment, least);
  const double whole =
      static_cast<double>(base_batch) / std::min(static_cast<double>(context.step_batch()), useful);
  return std::max<Index>(std::llround(std::pow(whole, 1 / static_cast<double>(levels))), 2);
}

}  // namespace

Index Nesting::period(Index level) const {
  return std::accumulate(lengths.begin() + level, lengths.end(), Index{1}, std::multiplies<>());
}

Nesting practical_nesting(Index base_batch, Index levels, Index ratio) {
  check_steps(static_cast<double>(levels) * std::log2(std::max<Index>(ratio, 2)));
  Nesting nesting{.base_batch = base_batch, .lengths = std::vector<Index>(levels, ratio)};
  Index batch = base_batch;
  for (Index level = 1; level <= levels; ++level) {
    batch = std::max<Index>(batch / ratio, 1);
    nesting.batches.push_back(batch);
  }
  return nesting;
}

Nesting theoretical_nesting(Index base_batch, std::optional<Index> levels, Index rows) {
  const auto base = static_cast<double>(base_batch);
  const double depth =
      levels ? static_cast<double>(*levels) : std::floor(std::log2(std::log2(std::max(base, 4.0))));
  check_steps(std::exp2(depth - 1));
  Nesting nesting{.base_batch = base_batch, .from_theory = true};
  for (int level = 1; level <= depth; ++level) {
    const Index length = level == 1 ? 2 : Index{1} << (1 << (level - 2));
    const double shrink = level == 1 ? 1 : static_cast<double>(length * length);
    const double batch = std::ceil(std::pow(6, depth - level + 1) * base / shrink);
    nesting.lengths.push_back(length);
    nesting.batches.push_back(static_cast<Index>(std::min(batch, static_cast<double>(rows))));
  }
  return nesting;
}

Nesting read_nesting(const SumContext& context, bool single_level) {
  Settings& settings = context.settings;
  const Index rows = context.sum.total_rows();
  const Index usual_batch = context.profile.is_net() ? 2 * context.step_batch() : rows;
  const Index base_batch = std::min(settings.count("batch", rows).value_or(usual_batch), rows);
  const std::vector<Index> lengths = read_level_list(settings, "loop-lengths");
  const std::vector<Index> batches = read_level_list(settings, "level-batches");
  std::optional<Index> levels = single_level ? 1 : settings.integer("levels");
  if (const Index listed = std::max(std::ssize(lengths), std::ssize(batches));
      !levels && listed > 0) {
    levels = listed;
  }

  Nesting nesting;
  if (!single_level && settings.choice("nesting", {"practical", "theory"}) == "theory") {
    nesting = theoretical_nesting(base_batch, levels, rows);
  } else {
    const Index depth = levels.value_or(2);
    const Index usual_ratio = default_ratio(context, base_batch, depth);
    nesting =
        practical_nesting(base_batch, depth, settings.integer("batch-ratio").value_or(usual_ratio));
  }
  overrule("loop-lengths", lengths, nesting.lengths);
  overrule("level-batches", batches, nesting.batches);
  for (Index& batch : nesting.batches) batch = std::min(batch, rows);
  double log2_steps = 0;
  for (const Index length : nesting.lengths) log2_steps += std::log2(length);
  check_steps(log2_steps);
  return nesting;
}

}  // namespace shardfit
