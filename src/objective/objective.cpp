#include "objective/objective.hpp"

#include <array>
#include <cassert>

#include "design/row_pass.hpp"

namespace shardfit {

Objective::Objective(const Communicator& communicator, Observations data, const Loss& loss,
                     Penalty penalty, bool intercept)
    : communicator_(communicator),
      data_(std::move(data)),
      loss_(loss),
      penalty_(penalty),
      intercept_(intercept),
      first_row_(communicator.sum_below(own_rows())) {
  const auto count = static_cast<double>(own_rows());
  assert(std::ssize(data_.targets) == own_rows());
  assert(data_.offsets.empty() || loss.outputs() == 1);
  std::array totals{count, static_cast<double>(design().entries()),
                    data_.weights.empty() ? count : as_vector(data_.weights).sum()};
  communicator.sum_in_place(totals);
  total_rows_ = static_cast<Index>(totals[0]);
  total_entries_ = static_cast<Index>(totals[1]);
  inverse_weight_ = 1 / totals[2];
}

void Objective::evaluate(Point& point) const { pass(point, true); }

void Objective::evaluate_from_margins(Point& point) const { pass(point, false); }

// Memory traffic: X once, and a few numbers a row.
void Objective::pass(Point& point, bool with_margins) const {
  const Index width = outputs();
  assert(point.w.size() == size());
  assert(with_margins || point.margins.size() == own_rows() * width);
  point.margins.resize(own_rows() * width);
  point.derivatives.resize(own_rows() * width);
  std::optional<ColumnMoments> moments;
  if (!*statistics_) moments.emplace(data_, inverse_weight_);

  RowPass sweep(design(), width, with_margins ? &point.w : nullptr, &point.gradient);
  Vector factors(sweep.block_rows() * width);
  long double loss_sum = 0;
  sweep.for_each_block([&](Index first, Index count) {
    double* margins = point.margins.data() + first * width;
    double* derivatives = point.derivatives.data() + first * width;
    if (with_margins) {
      sweep.multiply(first, count, margins);
      add_offsets(first, count, margins);
    }
    loss_sum += block_loss(first, count, margins, derivatives);
    weigh(first, count, derivatives, factors.data());
    sweep.accumulate(first, count, factors.data());
    if (moments) moments->add(first, count);
  });
  sweep.finish();

  sum_over_ranks(point.gradient);
  count_work(static_cast<double>(size()) * seconds::kParameter);
  std::array terms{static_cast<double>(loss_sum) * inverse_weight_,
                   penalty_within(point.w, communicator_.share(size()))};
  communicator_.sum_in_place(terms);
  point.loss = terms[0];
  point.value = terms[0] + terms[1];
  if (moments) *statistics_ = moments->finish(communicator_);
}

double Objective::block_loss(Index first, Index count, const double* margins,
                             double* derivatives) const {
  const double* targets = data_.targets.data() + first;
  count_work(static_cast<double>(count * outputs()) * seconds::kMargin);
  if (data_.weights.empty()) return loss_.evaluate_sum(margins, targets, count, derivatives);
  Vector values(count);
  loss_.evaluate(margins, targets, count, values.data(), derivatives);
  double sum = 0;
  for (Index i = 0; i < count; ++i) {
    const double weight = data_.weights[first + i];
    // A row of weight zero is no row, even where its loss overflows.
    if (weight == 0) std::fill_n(derivatives + i * outputs(), outputs(), 0.0);
    sum += weight == 0 ? 0 : weight * values[i];
  }
  return sum;
}

double Objective::value_at(const Vector& w, const Vector& margins) const {
  constexpr Index kBlock = 256;
  Vector derivatives(kBlock * outputs());
  long double sum = 0;
  for (Index first = 0; first < own_rows(); first += kBlock) {
    sum += block_loss(first, std::min(kBlock, own_rows() - first),
                      margins.data() + first * outputs(), derivatives.data());
  }
  return communicator_.sum(static_cast<double>(sum) * inverse_weight_ +
                           penalty_within(w, communicator_.share(size())));
}

void Objective::weigh(Index first, Index count, const double* values, double* weighted) const {
  const Index width = outputs();
  if (data_.weights.empty()) {
    for (Index at = 0; at < count * width; ++at) weighted[at] = values[at] * inverse_weight_;
    return;
  }
  for (Index i = 0; i < count; ++i) {
    for (Index at = i * width; at < (i + 1) * width; ++at) {
      weighted[at] = values[at] * share(first + i);
    }
  }
}

void Objective::sum_over_ranks(Vector& sums) const {
  communicator_.sum_in_place(sums);
  if (intercept_) return;
  for (Index k = 0; k < outputs(); ++k) sums[k * stride() + columns()] = 0;
}

void Objective::multiply(const Vector& direction, Vector& margins) const {
  margins.resize(own_rows() * outputs());
  RowPass sweep(design(), outputs(), &direction, nullptr);
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, margins.data() + first * outputs());
  });
}

void Objective::transposed_product(const Eigen::Ref<const Vector>& factors, Vector& sums) const {
  RowPass sweep(design(), outputs(), nullptr, &sums);
  Vector weighted(sweep.block_rows() * outputs());
  sweep.for_each_block([&](Index first, Index count) {
    weigh(first, count, factors.data() + first * outputs(), weighted.data());
    sweep.accumulate(first, count, weighted.data());
  });
  sweep.finish();
  sum_over_ranks(sums);
}

Vector Objective::curvatures(const Point& point) const {
  Vector result(point.derivatives.size());
  loss_.curvature(point.margins.data(), point.derivatives.data(), data_.targets.data(), own_rows(),
                  result.data());
  return result;
}

double Objective::penalty_within(const Vector& w, Range range) const {
  double sum = 0;
  for_each_coefficient_run(range, [&](Index first, Index count) {
    sum += penalty_.value(w.segment(first, count), first % stride());
  });
  return sum;
}

void Objective::keep_within_bounds(Vector& w) const {
  if (!penalty_.is_bounded()) return;
  for (Index k = 0; k < outputs(); ++k) penalty_.prox(w.segment(k * stride(), columns()), 0, 0);
}

bool Objective::is_feasible(const Vector& w) const {
  bool feasible = w.size() == size();
  for (Index at = 0; feasible && at < size(); ++at) {
    const Index j = at % stride();
    const Interval bounds =
        j < columns() ? penalty_.of(j).bounds : (intercept_ ? Interval{} : Interval{0, 0});
    feasible = !(w[at] < bounds.least || w[at] > bounds.most);
  }
  return feasible;
}

double Objective::penalty_value(const Vector& w) const { return penalty_within(w, {0, size()}); }

Vector Objective::smooth_gradient(const Vector& w, Vector loss_gradient) const {
  Vector gradient = std::move(loss_gradient);
  for_each_coefficient_run({0, size()}, [&](Index first, Index count) {
    penalty_.add_smooth_gradient(w.segment(first, count), first % stride(),
                                 gradient.segment(first, count));
  });
  return gradient;
}

const ColumnStatistics& Objective::statistics() const {
  if (!*statistics_) *statistics_ = measure_columns(communicator_, data_, inverse_weight_);
  return **statistics_;
}

}  // namespace shardfit
