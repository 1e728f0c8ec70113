#include "methods/newton/hessian/hessian.hpp"

#include <fmt/format.h>

#include <cassert>

#include "methods/newton/hessian/sampled_hessian.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

bool has_changed(double before, double now) {
  return std::abs(now - before) > sampling::kChange * std::max(before, now);
}

}  // namespace

Hessian::Census Hessian::count(const Vector& values, bool against_held) const {
  const Vector& before = workspace_.curvature.values();
  std::array<Index, 2> counts{(values.array() > 0).count(), 0};
  if (against_held)
    counts[1] =
        ((values - before).array().abs() > sampling::kChange * values.array().max(before.array()))
            .count();
  workspace_.communicator.sum_in_place(counts);
  return {counts[0], against_held ? counts[1] : counts[0]};
}

bool Hessian::is_due(const Point& point, const Pace& pace) const {
  const Objective& objective = workspace_.objective;
  double drift = workspace_.curvature.drift_to(point);
  Index rows = recipe_.rows;
  if (held_.size() > 0) {
    const Census census = count(workspace_.curvature.values_at(point, workspace_.steps), true);
    if (census.changed == 0) return false;
    rows = std::min({census.changed, census.curved, rows});
  }
  // One row on the wrong side of a kink can spoil a step.
  Pace judged = pace;
  judged.cut =
      pace.cut || (objective.loss().traits().kinked && (held_.size() > 0 || workspace_.steps == 1));
  if (!is_exact() || held_.size() > 0)
    drift += pace.cut || !objective.loss().traits().quadratic ? kTiny : 0;
  const double price = workspace_.costs.hessian(shape_, rows, recipe_.precise);
  return judged.outwears(drift, workspace_.steps - taken_at_,
                         price / (workspace_.costs.pass() + pace.seconds));
}

void Hessian::take(const Point& point, std::vector<Index> parameters, const Shape& shape,
                   const Pace& pace) {
  const Objective& objective = workspace_.objective;
  assert(std::ranges::is_sorted(parameters));
  const bool was_precise = recipe_.precise && parameters == parameters_;
  const bool again = !blocks_.empty();
  if (parameters != parameters_) held_.resize(0, 0);
  parameters_ = std::move(parameters);
  shape_ = shape;
  if (pace.cut && !blind_ && !is_exact() && workspace_.steps - taken_at_ <= refresh::kFreshSteps)
    ++boost_;
  recipe_ = workspace_.costs.recipe(shape, effort_);
  recipe_.rows = workspace_.costs.recipe(shape, effort_ + boost_).rows;
  recipe_.precise = recipe_.precise || was_precise;
  taken_at_ = workspace_.steps;
  draw_number_ = 2 * (workspace_.steps + effort_) + (again ? 1 : 0);

  Vector values = workspace_.curvature.values_at(point, workspace_.steps);
  Index rows = recipe_.rows;
  bool keeps = false;
  if (objective.outputs() == 1 && !objective.loss().traits().quadratic) {
    const Census census = count(values, held_.size() > 0);
    const bool kinked = objective.loss().traits().kinked && !workspace_.uniform;
    const double allowed = (kinked ? sampling::kKinkAllowance : sampling::kExactAllowance) *
                           static_cast<double>(recipe_.rows);
    const Index needed = std::min(census.changed, census.curved);
    if (is_exact() || (!workspace_.choices.sample_rows && static_cast<double>(needed) <= allowed)) {
      recipe_.rows = objective.total_rows();
      rows = needed;
      keeps = shape.size <= room::kMostHeldSize && !recipe_.careful;
    }
    if (!keeps || census.changed >= census.curved) held_.resize(0, 0);
  }
  workspace_.work += workspace_.costs.hessian(shape, rows, recipe_.precise);
  workspace_.passes += static_cast<double>(rows) / static_cast<double>(objective.total_rows());
  if (held_.size() > 0) return follow(std::move(values));

  workspace_.set_curvature(std::move(values));
  const bool thin = objective.rows().is_sparse() &&
                    recipe_.rows < sampling::kBlindRowsAVariable * shape.size / objective.outputs();
  if (!is_exact()) workspace_.prepare_sampling(again || thin);
  blind_ = !is_exact() && !workspace_.sampler.has_norms();
  place();
  if (!keeps) return;
  held_.setZero(coordinates().size(), coordinates().size());
  peaks_.setZero(coordinates().size());
  RowSample terms = draw(0);
  for (std::size_t t = 0; t < terms.rows.size(); ++t) {
    terms.weights[t] *= workspace_.curvature.at(terms.rows[t], 0);
  }
  hold(terms);
}

void Hessian::follow(Vector values) {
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
  hold(terms);
}

void Hessian::hold(const RowSample& terms) {
  const auto add_to_held = [&](auto sums) {
    add(-1, terms, sums);
    sum_lower_triangles(workspace_.communicator, sums, -1);
    held_.triangularView<Eigen::Lower>() += sums.template cast<double>();
  };
  const Index size = held_.rows();
  if (recipe_.precise) {
    add_to_held(Matrix::Zero(size, size).eval());
  } else {
    add_to_held(Eigen::MatrixXf::Zero(size, size).eval());
  }
  peaks_ = peaks_.cwiseMax(held_.diagonal());
}

void Hessian::place() {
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
    const RowSampler& sampler = workspace_.sampler;
    return sampler.draw(sampler.importance(workspace_.curvature, output, !blind_), recipe_.rows,
                        draw_number_ * blocks() + block);
  }
  RowSample all;
  all.rows.reserve(objective.rows().count);
  all.weights.reserve(objective.rows().count);
  for (Index i = 0; i < objective.rows().count; ++i) {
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
                       : is_exact()    ? sampling::kExactClassPairs
                                       : sampling::kClassPairs;
  const double seconds = workspace_.costs.hessian(shape_, recipe_.rows, recipe_.precise);
  // A part is a run of the rows; with coupled classes, for one pair of them.
  const Index class_pairs = coupled ? objective.outputs() * (objective.outputs() - 1) / 2 : 1;
  const auto parts =
      static_cast<Index>(seconds / seconds::kBetweenPolls) / (blocks() * class_pairs) + 1;
  double unpolled = 0;
  const auto begin_part = [&] {
    unpolled += seconds / static_cast<double>(parts * blocks() * class_pairs);
    if (seconds > seconds::kBetweenPolls && (!coupled || unpolled > seconds::kBetweenPolls)) {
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
  if (held_.size() > 0) {
    sums = held_.cast<T>();
    sums.diagonal() +=
        (guard::kEntryDigits * std::numeric_limits<T>::epsilon() * peaks_).template cast<T>();
  } else {
    sums.setZero(variables.size(), variables.size());
    if (!keeps_sample_) sample_ = draw(block);
    add(block, sample_, sums);
    sum_lower_triangles(workspace_.communicator, sums, owner);
  }
  // A blind sample is used only while all rows have one curvature, so the true diagonal is 1.
  const Penalty& penalty = workspace_.objective.penalty();
  const double least = blind_ ? sampling::kBlindDiagonal : 0;
  for (Index v = 0; v < variables.size(); ++v) {
    const double scale = variables.is_intercept(v) ? 0 : variables.scales[v];
    const ColumnPenalty own = scale == 0 ? ColumnPenalty{} : penalty.of(variables.column(v));
    const bool free = own.l2 == 0 && own.l1 == 0 && !penalty.is_uniform();
    const double diagonal = sums(v, v) + (free ? guard::kFreeColumn : own.l2 * scale * scale);
    sums(v, v) = static_cast<T>(diagonal > guard::kNoCurvature ? std::max(diagonal, least) : 1);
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
  archive.scalar("hessian_blind", blind_);
  Vector held = held_.reshaped();
  archive.vector("hessian_held", held);
  if (archive.loading()) {
    parameters_.assign(places.begin(), places.end());
    place();
    const Index size = held.size() > 0 ? places.size() : 0;
    held_ = held.reshaped(size, size);
  }
  if (held_.size() == 0) return;
  // A kept matrix stays in the scales of the point where it was begun.
  archive.vector("hessian_peaks", peaks_);
  archive.vector("hessian_scales", blocks_[0].scales);
}

}  // namespace shardfit::newton
