#pragma once

#include "kernels/kernels.hpp"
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

  /// out_k = x.w_k + b_k
  void margins(const Row& row, const Vector& w, double* out) const {
    for (Index k = 0; k < outputs; ++k) {
      out[k] = kernels::dot(row, w.data() + k * stride) + w[intercept_at(k)];
    }
  }
  /// (w_k, b_k) += scale factors_k (x, 1)
  void add_row(const Row& row, double scale, const double* factors, Vector& w) const {
    for (Index k = 0; k < outputs; ++k) {
      kernels::add_row(row, scale * factors[k], w.data() + k * stride);
      w[intercept_at(k)] += intercept * scale * factors[k];
    }
  }
  /// sum += factor w, but for the intercepts.
  void add_coefficients(double factor, const Vector& w, Vector& sum) const {
    for (Index k = 0; k < outputs; ++k) {
      sum.segment(k * stride, columns) += factor * w.segment(k * stride, columns);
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
