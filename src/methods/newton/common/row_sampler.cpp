#include "methods/newton/common/row_sampler.hpp"

#include "data/digest.hpp"
#include "methods/newton/common/constants.hpp"

namespace shardfit::newton {
namespace {

constexpr std::uint64_t kHessianStream = 0x4845535349414e;
/// Every row gets this fraction of the mean curvature, which moves while a sample is in use.
constexpr float kCurvatureFloor = 0.05F;

}  // namespace

RowSampler::RowSampler(const Objective& objective, std::uint64_t seed)
    : objective_(objective), random_(seed, kHessianStream) {}

void RowSampler::measure_norms() {
  if (!std::exchange(has_norms_, true)) l2_ = objective_.penalty().l2;
  const ColumnStatistics& statistics = objective_.statistics();
  // A sparse row's norm counts its stored entries only, so they are not centred.
  const bool centred = objective_.has_intercept() && !objective_.design().is_sparse();
  const Vector centres = centred ? statistics.means : Vector::Zero(objective_.columns());
  const Eigen::ArrayXd squares =
      statistics.variances.array() + (statistics.means - centres).array().square() + l2_;
  const Vector scales = (squares > kTiny).select(squares.inverse(), 0);
  // Norms are summed as floats. Only a row of next to no weight can exceed the cap.
  const double intercept = objective_.has_intercept() ? 1 : 0;
  norms_ = (scaled_norms(objective_.design(), centres, scales).array() + intercept)
               .min(1e20)
               .cast<float>();
}

void RowSampler::state(Archive& archive) {
  archive.scalar("has_norms", has_norms_);
  archive.scalar("norms_l2", l2_);
  if (archive.loading() && has_norms_) measure_norms();
}

Eigen::VectorXf RowSampler::importance(const Curvature& curvature, Index output) const {
  const Index rows = objective_.own_rows();
  const double inverse_mean = 1 / curvature.mean(output);
  Eigen::VectorXf values(rows);
  if (objective_.outputs() > 1) {
    for (Index i = 0; i < rows; ++i)
      values[i] = static_cast<float>(curvature.at(i, output) * inverse_mean);
  } else if (curvature.values().size() > 0) {
    values = (curvature.values() * inverse_mean).cast<float>();
  } else {
    values.setOnes();
  }
  values.array() += kCurvatureFloor;
  if (has_norms_) values.array() *= norms_.array();
  if (const std::span<const double> weights = objective_.data().weights; !weights.empty()) {
    values.array() *= (as_vector(weights) * objective_.inverse_weight()).cast<float>().array();
  }
  count_work(static_cast<double>(rows) * seconds::kParameter);
  return values;
}

RowSample RowSampler::draw(const Curvature& curvature, Index output, Index wanted,
                           std::uint64_t draw_number) const {
  const Eigen::VectorXf weights = importance(curvature, output);
  const double total = objective_.communicator().sum(weights.cast<double>().sum());
  const double rate =
      wanted >= objective_.total_rows() || total == 0 ? 1e200 : static_cast<double>(wanted) / total;

  // Each row is drawn on its own, by a hash of its number. Noting every row and then keeping some
  // costs less than a branch.
  const std::uint64_t salt = random_.bits(draw_number)[0] + objective_.first_row();
  Eigen::VectorX<Index> rows(weights.size() + 1);
  Index count = 0;
  for (Index row = 0; row < weights.size(); ++row) {
    const auto uniform =
        static_cast<double>(static_cast<std::int64_t>(position_key(salt + row) >> 11)) * 0x1p-53;
    rows[count] = row;
    count += uniform < weights[row] * rate ? 1 : 0;
  }
  RowSample sample{{rows.data(), rows.data() + count}, std::vector<double>(count)};
  for (Index t = 0; t < count; ++t)
    sample.weights[t] = objective_.share(rows[t]) / std::min(weights[rows[t]] * rate, 1.0);
  return sample;
}

}  // namespace shardfit::newton
