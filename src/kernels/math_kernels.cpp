// exp, log and the logistic loss. Highway's functions are wrong outside their range and swallow
// NaN, so each is clamped, and NaN is passed through.
#include <limits>

#include "kernels/kernels.hpp"

// clang-format off
#include "kernels/targets.hpp"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/math_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class Tag>
struct Math {
  using Vec = hn::Vec<Tag>;
  static constexpr Tag kTag{};
  static constexpr std::int64_t kLanes = hn::MaxLanes(kTag);

  /// Loads `count` <= kLanes values; the other lanes hold 1.
  static HWY_INLINE Vec load_some(const double* values, std::int64_t count) {
    if (count >= kLanes) return hn::LoadU(kTag, values);
    double lanes[kLanes];
    for (std::int64_t k = 0; k < kLanes; ++k) lanes[k] = k < count ? values[k] : 1;
    return hn::LoadU(kTag, lanes);
  }

  static HWY_INLINE void store_some(Vec result, double* values, std::int64_t count) {
    if (count >= kLanes) return hn::StoreU(result, kTag, values);
    double lanes[kLanes];
    hn::StoreU(result, kTag, lanes);
    for (std::int64_t k = 0; k < count; ++k) values[k] = lanes[k];
  }

  static HWY_INLINE Vec guarded_exp(Vec x) {
    const Vec lowest = hn::Set(kTag, -708.0);
    const Vec highest = hn::Set(kTag, 709.0);
    Vec result = hn::Exp(kTag, hn::Clamp(x, lowest, highest));
    result = hn::IfThenZeroElse(hn::Lt(x, lowest), result);
    result = hn::IfThenElse(hn::Gt(x, highest),
                            hn::Set(kTag, std::numeric_limits<double>::infinity()), result);
    return hn::IfThenElse(hn::IsNaN(x), x, result);
  }

  static void exp(double* values, std::int64_t count) {
    for (std::int64_t i = 0; i < count; i += kLanes) {
      store_some(guarded_exp(load_some(values + i, count - i)), values + i, count - i);
    }
  }

  static void log(double* values, std::int64_t count) {
    for (std::int64_t i = 0; i < count; i += kLanes) {
      const Vec x = load_some(values + i, count - i);
      store_some(hn::IfThenElse(hn::IsFinite(x), hn::Log(kTag, x), x), values + i, count - i);
    }
  }

  /// The logistic loss at m = y z is log(1 + odds) + excess.
  struct LogisticParts {
    Vec odds;    ///< exp(-|m|)
    Vec excess;  ///< max(-m, 0)
  };

  /// Also stores the derivatives. Lanes from `count` on are zero.
  static HWY_INLINE LogisticParts logistic_parts(const double* margins, const double* targets,
                                                 std::int64_t count, double* derivatives) {
    const Vec one = hn::Set(kTag, 1.0);
    const Vec y = load_some(targets, count);
    const Vec m = hn::Mul(y, load_some(margins, count));
    const auto wrong_side = hn::Lt(m, hn::Zero(kTag));
    const Vec odds = guarded_exp(hn::Neg(hn::Abs(m)));
    const Vec miss = hn::Div(hn::IfThenElse(wrong_side, one, odds), hn::Add(one, odds));
    store_some(hn::Mul(hn::Neg(y), miss), derivatives, count);
    return {count >= kLanes ? odds : hn::IfThenElseZero(hn::FirstN(kTag, count), odds),
            hn::IfThenElseZero(wrong_side, hn::Neg(m))};
  }

  /// With u = 1 + x rounded, log(1 + x) = log u + (x - (u - 1)) / u.
  static HWY_INLINE Vec log_of_one_plus(Vec x) {
    const Vec one = hn::Set(kTag, 1.0);
    const Vec u = hn::Add(one, x);
    return hn::Add(hn::Log(kTag, u), hn::Div(hn::Sub(x, hn::Sub(u, one)), u));
  }

  static void logistic(const double* margins, const double* targets, std::int64_t count,
                       double* values, double* derivatives) {
    for (std::int64_t i = 0; i < count; i += kLanes) {
      const auto [odds, excess] =
          logistic_parts(margins + i, targets + i, count - i, derivatives + i);
      store_some(hn::Add(log_of_one_plus(odds), excess), values + i, count - i);
    }
  }

  // A sum of logarithms is the logarithm of a product, kept here less 1 to keep its digits.
  // No factor exceeds 2, so a run cannot overflow.
  static double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                             double* derivatives) {
    constexpr std::int64_t kRun = 64 * kLanes;
    Vec sum = hn::Zero(kTag);
    for (std::int64_t first = 0; first < count; first += kRun) {
      Vec product = hn::Zero(kTag);
      for (std::int64_t i = first; i < std::min(count, first + kRun); i += kLanes) {
        const auto [odds, excess] =
            logistic_parts(margins + i, targets + i, count - i, derivatives + i);
        product = hn::MulAdd(product, odds, hn::Add(product, odds));
        sum = hn::Add(sum, excess);
      }
      sum = hn::Add(sum, log_of_one_plus(product));
    }
    return hn::GetLane(hn::SumOfLanes(kTag, sum));
  }
};

using Wide = Math<hn::ScalableTag<double>>;
using Narrow = Math<hn::CappedTag<double, 4>>;

void exp(double* values, std::int64_t count) { Wide::exp(values, count); }

void log(double* values, std::int64_t count) { Wide::log(values, count); }

void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives) {
  Wide::logistic(margins, targets, count, values, derivatives);
}

// A short block has long rows, whose products take nearly all the time. On some CPUs a single
// 512-bit instruction would lower the clock for all of that.
double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                    double* derivatives) {
  if (count <= 16) return Narrow::logistic_sum(margins, targets, count, derivatives);
  return Wide::logistic_sum(margins, targets, count, derivatives);
}

}  // namespace shardfit::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace shardfit::kernels {

HWY_EXPORT(exp);
HWY_EXPORT(log);
HWY_EXPORT(logistic);
HWY_EXPORT(logistic_sum);

void exp(double* values, std::int64_t count) { HWY_DYNAMIC_DISPATCH(exp)(values, count); }

void log(double* values, std::int64_t count) { HWY_DYNAMIC_DISPATCH(log)(values, count); }

void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives) {
  HWY_DYNAMIC_DISPATCH(logistic)(margins, targets, count, values, derivatives);
}

double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                    double* derivatives) {
  return HWY_DYNAMIC_DISPATCH(logistic_sum)(margins, targets, count, derivatives);
}

}  // namespace shardfit::kernels
#endif
