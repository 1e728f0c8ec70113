#include "objective/linear_pieces.hpp"

#include <algorithm>
#include <cmath>

namespace shardfit::losses {
namespace {

LossTraits softened(LossTraits traits, double softness) {
  traits.smoothness = 1 / softness;
  traits.linear_pieces = false;
  return traits;
}

}  // namespace

LinearPieces::LinearPieces(const Loss& sharp, double softness)
    : Loss(softened(sharp.traits(), softness), 1),
      ranges_{sharp.dual_range(-1, 0), sharp.dual_range(1, 0)},
      softness_(softness),
      inverse_softness_(1 / softness) {}

double LinearPieces::slope(double residual, double inverse_softness, double target) const {
  const DualRange range = dual_range(target, 0);
  return std::min(std::max(residual * inverse_softness, range.least), range.most);
}

void LinearPieces::evaluate(const double* margins, const double* targets, Index count,
                            double* values, double* derivatives) const {
  for (Index i = 0; i < count; ++i) {
    const double residual = margins[i] - targets[i];
    const double a = slope(residual, inverse_softness_, targets[i]);
    values[i] = a * (residual - softness_ * a / 2);
    derivatives[i] = a;
  }
}

void LinearPieces::derivative(const double* margins, double target, double* derivatives) const {
  *derivatives = slope(*margins - target, inverse_softness_, target);
}

void LinearPieces::curvature(const double* /*margins*/, const double* derivatives,
                             const double* targets, Index count, double* curvatures) const {
  const double bend = softness_ > 0 ? inverse_softness_ : 0;
  for (Index i = 0; i < count; ++i) curvatures[i] = room(derivatives[i], targets[i]) > 0 ? bend : 0;
}

double LinearPieces::mismatch(const double* margins, const double* derivatives, const double* dual,
                              double target) const {
  if (room(*dual, target) < 0) return std::numeric_limits<double>::infinity();
  return (*derivatives - *dual) * (*margins - target - softness_ * (*derivatives + *dual) / 2);
}

double LinearPieces::prox(const double* centres, double reach, double target, double* margins,
                          double* derivatives) const {
  const double inverse = std::min(1 / (reach + softness_), inverse_softness_);
  *derivatives = slope(*centres - target, inverse, target);
  *margins = *centres - reach * *derivatives;
  return softness_ > 0 && room(*derivatives, target) > 0 ? inverse_softness_ : 0;
}

double LinearPieces::room(double derivative, double target) const {
  const DualRange range = dual_range(target, 0);
  return std::min(derivative - range.least, range.most - derivative);
}

// An error of a margin passes into the loss at its full size.
double LinearPieces::rounding_error(double target) const { return 1e-14 * std::abs(target); }

}  // namespace shardfit::losses
