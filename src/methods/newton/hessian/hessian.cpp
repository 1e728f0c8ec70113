#include "methods/newton/hessian/hessian.hpp"

#include <fmt/format.h>

#include <cassert>

#include "methods/newton/hessian/sampled_hessian.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

/// A kept Hessian is updated on the rows whose curvature has changed by this fraction.
constexpr double kCurvatureChange = 0.2;
/// A larger Hessian is made anew each time, not kept in double and updated.
constexpr Index kMostKeptSize = 1500;
/// If a step is cut within this many of taking a sample, the next sample is larger.
constexpr Index kFreshSteps = 2;
/// Softmax keeps about this many pairs of classes for a row, if all rows count.
constexpr double kExactClassPairs = 30;
// On a diagonal scaled to about 1, less than the first is no curvature at all. A column that alone
// has no penalty gets the second, or rounding in its gradient would fling it far out.
constexpr double kNoCurvature = 1e-30;
constexpr double kFreeColumnCurvature = kValueNoise;

bool has_changed(double before, double now) {
  return std::abs(now - before) > kCurvatureChange * std::max(before, now);
}

}  // namespace

Hessian::Census Hessian::count(const Vector& values, bool against_kept) const {
  const Vector& before = workspace_.curvature.values();
  std::array<Index, 2> counts{(values.array() > 0).count(), 0};
  if (against_kept)
    counts[1] =
        ((values - before).array().abs() > kCurvatureChange * values.array().max(before.array()))
            .count();
  workspace_.communicator.sum_in_place(counts);
  return {counts[0], against_kept ? counts[1] : counts[0]};
}

bool Hessian::is_due(const Point& point, const StepHistory& history) const {
  double drift = workspace_.curvature.drift_to(point);
  Index rows = recipe_.rows;
  if (is_kept()) {
    const Census census = count(workspace_.curvature.values_at(point, workspace_.steps), true);
    if (census.changed == 0) return false;
    rows = std::min({census.changed, census.curved, rows});
  }
  // One row on the wrong side of a kink can spoil a step.
  StepHistory judged = history;
  judged.cut = history.cut || (workspace_.loss.kinked && (is_kept() || workspace_.steps == 1));
  if (!is_exact() || is_kept()) drift += history.cut || !workspace_.loss.quadratic ? kTiny : 0;
  const double cost = workspace_.costs.hessian(shape_, rows, recipe_.precise);
  return judged.calls_for_rebuild(drift, workspace_.steps - taken_at_,
                                  cost / (workspace_.costs.pass() + history.seconds));
}

void Hessian::take(const Point& point, std::vector<Index> parameters, const Shape& shape,
                   const StepHistory& history) {
  const Objective& objective = workspace_.objective;
  assert(std::ranges::is_sorted(parameters));
  // If an exact Hessian's step is cut, float has lost the curvature of columns whose rows are flat.
  const bool turns_precise =
      history.cut && is_exact() && !recipe_.precise && workspace_.loss.kinked;
  const bool was_precise = turns_precise || (recipe_.precise && parameters == parameters_);
  const bool again = !blocks_.empty();
  if (turns_precise || parameters != parameters_) kept_.resize(0, 0);
  parameters_ = std::move(parameters);
  shape_ = shape;
  if (history.cut && !is_exact() && workspace_.steps - taken_at_ <= kFreshSteps &&
      workspace_.choices.has(Device::larger_samples))
    ++boost_;
  recipe_ = workspace_.costs.recipe(shape, effort_);
  recipe_.rows = workspace_.costs.recipe(shape, effort_ + boost_).rows;
  recipe_.precise = recipe_.precise || was_precise;
  taken_at_ = workspace_.steps;
  draw_number_ = 2 * (workspace_.steps + effort_) + (again ? 1 : 0);

  Vector values = workspace_.curvature.values_at(point, workspace_.steps);
  Index rows = recipe_.rows;
  bool keeps = false;
  if (objective.outputs() == 1 && !workspace_.loss.quadratic) {
    const Census census = count(values, is_kept());
    const Index needed = std::min(census.changed, census.curved);
    if (is_exact() || workspace_.costs.takes_all(static_cast<double>(needed),
                                                 static_cast<double>(recipe_.rows))) {
      recipe_.rows = objective.total_rows();
      rows = needed;
      keeps = shape.size <= kMostKeptSize && !recipe_.careful &&
              workspace_.choices.has(Device::hessian_updates);
    }
    if (!keeps || census.changed >= census.curved) kept_.resize(0, 0);
  }
  workspace_.elapsed += workspace_.costs.hessian(shape, rows, recipe_.precise);
  workspace_.passes += static_cast<double>(rows) / static_cast<double>(objective.total_rows());
  if (is_kept()) return update(std::move(values));

  if (!is_exact() && !workspace_.sampler.has_norms() && workspace_.choices.has(Device::row_norms)) {
    workspace_.sampler.measure_norms();
    workspace_.count_passes(1);
  }
  workspace_.set_curvature(std::move(values));
  make_coordinates();
  if (!keeps) return;
  kept_.setZero(coordinates().size(), coordinates().size());
  peaks_.setZero(coordinates().size());
  RowSample terms = draw(0);
  for (std::size_t t = 0; t < terms.rows.size(); ++t) {
    terms.weights[t] *= workspace_.curvature.at(terms.rows[t], 0);
  }
  add_to_kept(terms);
}

void Hessian::update(Vector values) {
  const Vector& before = workspace_.curvature.values();
  RowSample terms;
  for (Index i = 0; i < values.size(); ++i) {
    if (has_changed(before[i], values[i])) {
      terms.rows.push_back(i);
      terms.weights.push_back(workspace_.objective.share(i) * (values[i] - before[i]));
    } else {
      values[i] = before[i];
    }
  }
  workspace_.set_curvature(std::move(values));
  add_to_kept(terms);
}

void Hessian::add_to_kept(const RowSample& terms) {
  const auto add_as = [&](auto sums) {
    add(-1, terms, sums);
    sum_lower_triangles(workspace_.communicator, sums, -1);
    kept_.triangularView<Eigen::Lower>() += sums.template cast<double>();
  };
  const Index size = kept_.rows();
  if (recipe_.precise) {
    add_as(Matrix::Zero(size, size).eval());
  } else {
    add_as(Eigen::MatrixXf::Zero(size, size).eval());
  }
  peaks_ = peaks_.cwiseMax(kept_.diagonal());
}

void Hessian::make_coordinates() {
  blocks_.clear();
  auto first = parameters_.begin();
  for (Index k = 1; k <= blocks(); ++k) {
    const Index end = k * workspace_.objective.size() / blocks();
    const auto last = std::ranges::lower_bound(parameters_, end);
    blocks_.emplace_back(workspace_.objective, workspace_.curvature,
                         std::vector<Index>(std::exchange(first, last), last), recipe_.careful);
  }
}

RowSample Hessian::draw(Index block) const {
  const Objective& objective = workspace_.objective;
  const Index output = blocks() == objective.outputs() ? block : Curvature::kAllOutputs;
  if (!is_exact()) {
    return workspace_.sampler.draw(workspace_.curvature, output, recipe_.rows,
                                   draw_number_ * blocks() + block);
  }
  RowSample all;
  all.rows.reserve(objective.own_rows());
  all.weights.reserve(objective.own_rows());
  for (Index i = 0; i < objective.own_rows(); ++i) {
    if (objective.share(i) * workspace_.curvature.at(i, output) == 0) continue;
    all.rows.push_back(i);
    all.weights.push_back(objective.share(i));
  }
  return all;
}

// With a negative block, the rows' weights include their curvature.
template <class T>
void Hessian::add(Index block, const RowSample& rows, blas::MatrixOf<T>& sums) const {
  const Objective& objective = workspace_.objective;
  const bool coupled = blocks() < objective.outputs();
  const double pairs = recipe_.careful ? 1 / kValueNoise
                       : is_exact()    ? kExactClassPairs
                                       : kClassPairs;
  const double seconds = workspace_.costs.hessian(shape_, recipe_.rows, recipe_.precise);
  // A part is a run of the rows; with coupled classes, for one pair of them.
  const Index class_pairs = coupled ? objective.outputs() * (objective.outputs() - 1) / 2 : 1;
  const auto parts =
      static_cast<Index>(seconds / kSecondsBetweenPolls) / (blocks() * class_pairs) + 1;
  double unpolled = 0;
  const auto begin_part = [&] {
    unpolled += seconds / static_cast<double>(parts * blocks() * class_pairs);
    if (seconds > kSecondsBetweenPolls && (!coupled || unpolled > kSecondsBetweenPolls)) {
      unpolled = 0;
      workspace_.poll();
    }
  };
  for (Index part = 0; part < parts; ++part) {
    const Range own = even_share(std::ssize(rows.rows), part, parts);
    RowSample terms{{rows.rows.begin() + own.first, rows.rows.begin() + own.last},
                    {rows.weights.begin() + own.first, rows.weights.begin() + own.last}};
    if (coupled) {
      add_class_pairs(objective, workspace_.curvature, coordinates(), terms, pairs, begin_part,
                      sums);
      continue;
    }
    begin_part();
    for (Index t = 0; block >= 0 && t < own.size(); ++t) {
      terms.weights[t] *= workspace_.curvature.at(terms.rows[t], block);
    }
    add_terms(objective, coordinates(std::max<Index>(block, 0)), terms, sums);
  }
}

template <class T>
blas::MatrixOf<T> Hessian::matrix(Index block, int owner) {
  const Coordinates& variables = coordinates(block);
  blas::MatrixOf<T> sums;
  if (is_kept()) {
    sums = kept_.cast<T>();
    sums.diagonal() +=
        (kEntryError * std::numeric_limits<T>::epsilon() * peaks_).template cast<T>();
  } else {
    sums.setZero(variables.size(), variables.size());
    if (!keeps_sample_) sample_ = draw(block);
    add(block, sample_, sums);
    sum_lower_triangles(workspace_.communicator, sums, owner);
  }
  const Penalty& penalty = workspace_.objective.penalty();
  for (Index v = 0; v < variables.size(); ++v) {
    const double scale = variables.is_intercept(v) ? 0 : variables.scales[v];
    const ColumnPenalty own = scale == 0 ? ColumnPenalty{} : penalty.of(variables.column(v));
    const bool free = own.l2 == 0 && own.l1 == 0 && !penalty.is_uniform();
    const double diagonal = sums(v, v) + (free ? kFreeColumnCurvature : own.l2 * scale * scale);
    sums(v, v) = static_cast<T>(diagonal > kNoCurvature ? diagonal : 1);
  }
  return sums;
}

template Eigen::MatrixXf Hessian::matrix<float>(Index, int);
template Eigen::MatrixXd Hessian::matrix<double>(Index, int);

std::string Hessian::source() const {
  return is_exact() ? "all rows" : fmt::format("{} sampled rows", recipe_.rows);
}

void Hessian::state(Archive& archive) {
  Vector places =
      Eigen::Map<const Eigen::VectorX<Index>>(parameters_.data(), std::ssize(parameters_))
          .cast<double>();
  archive.vector("hessian_parameters", places);
  archive.scalar("hessian_boost", boost_);
  archive.scalar("hessian_size", shape_.size);
  archive.scalar("hessian_entries", shape_.entries);
  archive.scalar("hessian_blocks", shape_.blocks);
  archive.scalar("hessian_rows", recipe_.rows);
  archive.scalar("hessian_precise", recipe_.precise);
  archive.scalar("hessian_careful", recipe_.careful);
  archive.scalar("hessian_taken_at", taken_at_);
  archive.scalar("hessian_draw_number", draw_number_);
  Vector kept = kept_.reshaped();
  archive.vector("hessian_kept", kept);
  if (archive.loading()) {
    parameters_.assign(places.begin(), places.end());
    make_coordinates();
    const Index size = kept.size() > 0 ? places.size() : 0;
    kept_ = kept.reshaped(size, size);
  }
  if (kept_.size() == 0) return;
  // A kept matrix stays in the scales of the point where it was begun.
  archive.vector("hessian_peaks", peaks_);
  archive.vector("hessian_scales", blocks_[0].scales);
}

}  // namespace shardfit::newton
