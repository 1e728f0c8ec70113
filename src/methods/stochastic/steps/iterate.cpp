#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {

void Iterate::reset(const Vector& w, const Vector& drift) {
  for (Index k = 0; k < layout_.outputs; ++k) {
    intercepts_[k] = {w[layout_.intercept_at(k)], drift[layout_.intercept_at(k)], 0};
  }
  reset_coefficients(w, drift);
}

Vector Iterate::read(Part part) {
  Vector values = coefficients(part);
  for (Index k = 0; k < layout_.outputs; ++k) {
    const Intercept& intercept = intercepts_[k];
    double& value = values[layout_.intercept_at(k)];
    value = part == Part::point ? intercept.value : intercept.drift;
    if (part == Part::sum) value = intercept.sum;
  }
  return values;
}

std::unique_ptr<Iterate> make_iterate(const Objective& objective, double l1, bool keeps_sum) {
  const Layout layout(objective);
  if (!objective.penalty().is_uniform()) {
    return make_column_iterate(layout, objective.penalty().at(0, l1), keeps_sum);
  }
  if (l1 == 0) return make_scaled_iterate(layout, objective.design().is_sparse(), keeps_sum);
  return objective.design().is_sparse() ? make_lazy_iterate(layout, l1, keeps_sum)
                                        : make_eager_iterate(layout, l1, keeps_sum);
}

}  // namespace shardfit
