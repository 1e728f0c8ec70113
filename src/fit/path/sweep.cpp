#include "fit/path/sweep.hpp"

#include "kernels/kernels.hpp"
#include "methods/registry.hpp"

namespace shardfit {

Sweep::Sweep(const Job& job, const Loss& loss, std::vector<double> weights, Index fits)
    : job_(job), weights_(std::move(weights)) {
  Data data = job.data;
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

void Sweep::begin(Penalty penalty, double tolerance, const Vector& initial) {
  objective_->set_penalty(penalty);
  iteration_.emplace(*objective_,
                     make_solver({*objective_, job_.options, job_.settings, job_.stop}), tolerance,
                     compressed_ ? Vector() : initial);
}

Status Sweep::solve(Penalty penalty, double tolerance, const Vector& initial) {
  const double passes_before = iteration_ ? iteration_->passes() : 0;
  if (iteration_) {
    objective_->set_penalty(penalty);
    iteration_->follow_penalty();
  } else {
    begin(penalty, tolerance, initial);
    iteration_->start();
  }
  while (true) {
    if (const auto verdict = iteration_->standing().verdict) return *verdict;
    if (iteration_->passes() - passes_before >= job_.options.max_passes) return Status::max_passes;
    iteration_->epoch();
    if (!iteration_->standing().verdict) job_.stop.poll();
  }
}

void Sweep::state(Archive& archive, Penalty penalty) {
  if (archive.loading()) begin(penalty, job_.options.tolerance, {});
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

double Sweep::loss_on(const Objective& other) const {
  const Point& point = iteration_->point();
  // Rows of weight zero have their margins too.
  if (!compressed_) return other.value_at(point.w, point.margins);

  const Vector w = parameters();
  double sum = 0;
  for (Index i = 0; i < other.rows().count; ++i) {
    if (other.share(i) == 0) continue;
    const double residual =
        kernels::dot(row_of(other.rows(), i), w.data()) + w[other.columns()] - other.target(i);
    sum += other.share(i) * residual * residual / 2;
  }
  return other.communicator().sum(sum);
}

}  // namespace shardfit
