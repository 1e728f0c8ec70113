#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <numbers>

#include "shardfit/model.hpp"

namespace shardfit {

double p_value(const Model& model, double statistic) {
  const double size = std::abs(statistic);
  if (model.degrees_of_freedom <= 0 || !std::isfinite(size * size)) {
    return std::erfc(size / std::numbers::sqrt2);
  }
  const boost::math::students_t student(static_cast<double>(model.degrees_of_freedom));
  return 2 * cdf(complement(student, size));
}

}  // namespace shardfit
