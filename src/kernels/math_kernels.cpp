// exp, log and the logistic loss. Highway's functions are wrong outside their range and swallow
// NaN, so each is clamped, and NaN is passed through.
#include <limits>

#include "kernels/kernels.hpp"

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/math_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<double>;
using Vec = hn::Vec<Tag>;
constexpr Tag kTag;
constexpr std::int64_t kLanes = hn::MaxLanes(kTag);

/// Loads `count` <= kLanes values; the other lanes hold 1.
HWY_INLINE Vec load_some(const double* values, std::int64_t count) {
  if (count >= kLanes) return hn::LoadU(kTag, values);
  double lanes[kLanes];
  for (std::int64_t k = 0; k < kLanes; ++k) lanes[k] = k < count ? values[k] : 1;
  return hn::LoadU(kTag, lanes);
}

HWY_INLINE void store_some(Vec result, double* values, std::int64_t count) {
  if (count >= kLanes) return hn::StoreU(result, kTag, values);
  double lanes[kLanes];
  hn::StoreU(result, kTag, lanes);
  for (std::int64_t k = 0; k < count; ++k) values[k] = lanes[k];
}

HWY_INLINE Vec guarded_exp(Vec x) {
  const Vec lowest = hn::Set(kTag, -708.0);
  const Vec highest = hn::Set(kTag, 709.0);
  Vec result = hn::Exp(kTag, hn::Clamp(x, lowest, highest));
  result = hn::IfThenZeroElse(hn::Lt(x, lowest), result);
  result = hn::IfThenElse(hn::Gt(x, highest),
                          hn::Set(kTag, std::numeric_limits<double>::infinity()), result);
  return hn::IfThenElse(hn::IsNaN(x), x, result);
}

void exp(double* values, std::int64_t count) {
  for (std::int64_t i = 0; i < count; i += kLanes) {
    store_some(guarded_exp(load_some(values + i, count - i)), values + i, count - i);
  }
}

void log(double* values, std::int64_t count) {
  for (std::int64_t i = 0; i < count; i += kLanes) {
    const Vec x = load_some(values + i, count - i);
    store_some(hn::IfThenElse(hn::IsFinite(x), hn::Log(kTag, x), x), values + i, count - i);
  }
}

void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives) {
  const Vec one = hn::Set(kTag, 1.0);
  for (std::int64_t i = 0; i < count; i += kLanes) {
    const Vec y = load_some(targets + i, count - i);
    const Vec m = hn::Mul(y, load_some(margins + i, count - i));
    const auto wrong_side = hn::Lt(m, hn::Zero(kTag));
    // With e = exp(-|m|) and u = 1 + e rounded, log(1 + e) = log u + (e - (u - 1)) / u.
    const Vec e = guarded_exp(hn::Neg(hn::Abs(m)));
    const Vec u = hn::Add(one, e);
    const Vec inverse = hn::Div(one, u);
    const Vec tail = hn::MulAdd(hn::Sub(e, hn::Sub(u, one)), inverse, hn::Log(kTag, u));
    store_some(hn::Sub(tail, hn::IfThenElseZero(wrong_side, m)), values + i, count - i);
    const Vec miss = hn::Mul(hn::IfThenElse(wrong_side, one, e), inverse);
    store_some(hn::Mul(hn::Neg(y), miss), derivatives + i, count - i);
  }
}

}  // namespace shardfit::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace shardfit::kernels {

HWY_EXPORT(exp);
HWY_EXPORT(log);
HWY_EXPORT(logistic);

void exp(double* values, std::int64_t count) { HWY_DYNAMIC_DISPATCH(exp)(values, count); }

void log(double* values, std::int64_t count) { HWY_DYNAMIC_DISPATCH(log)(values, count); }

void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives) {
  HWY_DYNAMIC_DISPATCH(logistic)(margins, targets, count, values, derivatives);
}

}  // namespace shardfit::kernels
#endif
