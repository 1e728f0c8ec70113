#include "fit/path/sweep.hpp"

#include "design/row_reader.hpp"
#include "fit/loop/outer_loop.hpp"

namespace shardfit {

Sweep::Sweep(const Job& job, std::vector<double> weights, Index fits)
    : job_(job),
      options_(job.options),
      never_(job.communicator, nullptr, HUGE_VAL),
      stop_(&job.stop),
      weights_(std::move(weights)) {
  const Loss& loss = *job.loss;
  Observations data = job.data;
  if (!weights_.empty()) data.weights = weights_;
  objective_.emplace(job.communicator, data, loss, Penalty{}, job.problem.intercept);
  constexpr double kPassesAFit = 3;
  if (fits > 1 &&
      newton::CompressedRows::pays(*objective_, kPassesAFit * static_cast<double>(fits))) {
    compressed_ = newton::CompressedRows::make(*objective_);
  }
  if (compressed_)
    objective_.emplace(job.communicator, compressed_->view(), loss, Penalty{}, false);
}

void Sweep::begin(Penalty penalty, const Vector& initial) {
  objective_->set_penalty(penalty);
  const ColumnScaling* scaling = job_.scaling && !compressed_ ? &*job_.scaling : nullptr;
  iteration_.emplace(SolverContext{*objective_, options_, job_.settings, *stop_},
                     ConvexIteration::Setup{compressed_ ? Vector() : initial, nullptr, scaling});
}

Status Sweep::solve(Penalty penalty, const Vector& initial) {
  const double passes_before = iteration_ ? iteration_->passes() : 0;
  if (iteration_) {
    objective_->set_penalty(penalty);
    iteration_->follow_penalty();
  } else {
    begin(penalty, initial);
    iteration_->start();
  }
  while (true) {
    if (const auto verdict = iteration_->standing().verdict) return *verdict;
    if (is_out_of_passes(*iteration_, iteration_->passes() - passes_before, options_))
      return Status::max_passes;
    iteration_->epoch();
    if (!iteration_->standing().verdict) stop_->poll();
  }
}

void Sweep::solve_under_infinite_penalty() {
  options_ = {.tolerance = 1e-12};
  stop_ = &never_;
  Penalty penalty = job_.penalty.at(0, 1e150);
  if (!penalty.is_uniform()) {
    // A coefficient that cannot be zero would let its penalty drown the loss.
    pinned_ = *penalty.terms;
    for (Index j = 0; j < pinned_.factors.size(); ++j) {
      if (pinned_.factors[j] == 0) continue;
      const double nearest = penalty.of(j).bounds.nearest(0);
      pinned_.factors[j] = nearest == 0 ? 1 : 0;
      if (nearest != 0) pinned_.lower[j] = pinned_.upper[j] = nearest;
    }
    penalty.terms = &pinned_;
  }
  solve(penalty);
}

void Sweep::state(Archive& archive, Penalty penalty) {
  if (archive.loading()) begin(penalty, {});
  iteration_->state(archive);
}

double Sweep::passes() const {
  if (!iteration_) return 0;
  if (!compressed_) return iteration_->passes();
  return 2 + iteration_->passes() * static_cast<double>(objective_->total_rows()) /
                 static_cast<double>(job_.total_rows);
}

Vector Sweep::parameters() const {
  Vector w = iteration_->point().w;
  if (compressed_) w[w.size() - 1] = compressed_->intercept_for(w);
  return w;
}

double Sweep::loss_on(const Outliers& held_out) const {
  const Objective other = held_out.drawn_in();
  const Point& point = iteration_->point();
  // Rows of weight zero have their margins too.
  if (!compressed_)
    return other.value_at(point.w, point.margins) + held_out.difference(point.margins).shortfall;

  const Vector w = parameters();
  RowReader reader(other.design());
  double sum = 0;
  for (Index i = 0; i < other.own_rows(); ++i) {
    if (other.share(i) == 0) continue;
    const double residual =
        reader.dot(i, w.data()) + w[other.columns()] + other.offset(i) - other.target(i);
    sum += other.share(i) * residual * residual / 2;
  }
  return other.communicator().sum(sum);
}

}  // namespace shardfit
