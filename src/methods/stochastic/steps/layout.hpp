#pragma once

#include "kernels/kernels.hpp"
#include "methods/stochastic/sampling/row_sampler.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// Arithmetic on vectors laid out as Point::w.
struct Layout {
  explicit Layout(const Objective& objective)
      : columns(objective.columns()),
        outputs(objective.outputs()),
        stride(objective.stride()),
        intercept(objective.has_intercept() ? 1 : 0) {}

  [[nodiscard]] Index size() const { return stride * outputs; }
  [[nodiscard]] Index intercept_at(Index output) const { return output * stride + columns; }

  /// out_k = x.w_k + b_k + offset
  void margins(const Sample& sample, const Vector& w, double* out) const {
    for (Index k = 0; k < outputs; ++k) {
      out[k] = kernels::dot(sample.row, w.data() + k * stride) + w[intercept_at(k)] + sample.offset;
    }
  }
  /// (w_k, b_k) += scale factors_k (x, 1)
  void add_row(const Row& row, double scale, const double* factors, Vector& w) const {
    for (Index k = 0; k < outputs; ++k) {
      kernels::add_row(row, scale * factors[k], w.data() + k * stride);
      w[intercept_at(k)] += intercept * scale * factors[k];
    }
  }
  /// sum += factor times the gradient of the l2 term at w
  void add_l2_gradient(const Penalty& penalty, double factor, const Vector& w, Vector& sum) const {
    const Penalty scaled = penalty.at(factor * penalty.l2, 0);
    for (Index k = 0; k < outputs; ++k) {
      scaled.add_smooth_gradient(w.segment(k * stride, columns), 0,
                                 sum.segment(k * stride, columns));
    }
  }
  /// Penalty::prox on each coefficient.
  void prox(const Penalty& penalty, double step, Vector& w) const {
    for (Index k = 0; k < outputs; ++k) penalty.prox(w.segment(k * stride, columns), 0, step);
  }

  Index columns;
  Index outputs;
  Index stride;
  double intercept;  ///< The intercept's column: 1, or 0 if none is fitted.
};

}  // namespace shardfit
