#include "methods/newton/hessian/row_sampler.hpp"

#include "methods/newton/effort/tuning.hpp"
#include "objective/row_pass.hpp"

namespace shardfit::newton {
namespace {

constexpr std::uint64_t kHessianStream = 0x4845535349414e;
constexpr Index kRun = 8;

}  // namespace

RowSampler::RowSampler(const Objective& objective, std::uint64_t seed)
    : objective_(objective), random_(seed, kHessianStream) {}

Objective::BlockVisitor RowSampler::norm_visitor() {
  if (has_norms_) return {};
  has_norms_ = true;
  l2_ = objective_.penalty().l2;
  prepare();
  return [this](Index first, Index count) { measure_block(first, count); };
}

void RowSampler::prepare() {
  const ColumnStatistics& statistics = objective_.statistics();
  // A sparse row's norm counts its stored entries only, so they are not centred.
  const bool centred = objective_.has_intercept() && !objective_.rows().is_sparse();
  centres_ = centred ? statistics.means : Vector::Zero(objective_.columns());
  scales_.resize(objective_.columns());
  for (Index j = 0; j < scales_.size(); ++j) {
    const double spread = (centred ? statistics.variances[j] : statistics.mean_square(j)) + l2_;
    scales_[j] = spread > kTiny ? 1 / spread : 0;
  }
  norms_.resize(objective_.rows().count);
}

void RowSampler::measure_norms() {
  if (const auto visit = norm_visitor()) {
    RowPass(objective_.rows(), 1, nullptr, nullptr).for_each_block(visit);
  }
}

void RowSampler::state(Archive& archive) {
  archive.scalar("has_norms", has_norms_);
  if (!has_norms_) return;
  archive.scalar("norms_l2", l2_);
  if (!archive.loading()) return;
  prepare();
  RowPass(objective_.rows(), 1, nullptr, nullptr).for_each_block([this](Index first, Index count) {
    measure_block(first, count);
  });
}

void RowSampler::measure_block(Index first, Index count) {
  Vector norms(count);
  kernels::scaled_norms(block_of(objective_.rows(), first, count), centres_.data(), scales_.data(),
                        norms.data());
  // Only a row of next to no weight can exceed the cap.
  const double intercept = objective_.has_intercept() ? 1 : 0;
  norms_.segment(first, count) = (norms.array() + intercept).min(guard::kMostNorm).cast<float>();
}

Importance RowSampler::importance(const Curvature& curvature, Index output, bool by_norms) const {
  const Index rows = objective_.rows().count;
  const double inverse_mean = 1 / curvature.mean(output);
  Importance importance{Eigen::VectorXf(rows)};
  Eigen::VectorXf& values = importance.values;
  if (objective_.outputs() > 1) {
    for (Index i = 0; i < rows; ++i)
      values[i] = static_cast<float>(curvature.at(i, output) * inverse_mean);
  } else if (curvature.values().size() > 0) {
    values = (curvature.values() * inverse_mean).cast<float>();
  } else {
    values.setOnes();
  }
  values.array() += static_cast<float>(sampling::kCurvatureFloor);
  if (by_norms) values.array() *= norms_.array();
  if (const std::span<const double> weights = objective_.data().weights; !weights.empty()) {
    values.array() *= (as_vector(weights) * objective_.inverse_weight()).cast<float>().array();
  }
  importance.total = objective_.communicator().sum(values.cast<double>().sum());
  return importance;
}

RowSample RowSampler::draw(const Importance& importance, Index wanted,
                           std::uint64_t draw_number) const {
  const double rate = wanted >= objective_.total_rows() || importance.total == 0
                          ? 1e200
                          : static_cast<double>(wanted) / importance.total;

  // Stratified: the rows' chances are laid end to end, and each unit of length gets one random
  // mark. That takes one random number a chosen row, and spreads the sample over the shard.
  RowSample sample;
  double position = 0;
  double stratum = 0;
  std::array<std::uint64_t, 4> words{};  // Sixteen marks' worth.
  unsigned unused = 0;
  const auto next_mark = [&] {
    if (unused == 0)
      words = random_.bits(draw_number, objective_.first_row() + std::llround(stratum));
    unused = (unused + 15) % 16;
    return stratum +
           (static_cast<double>(words[unused / 4] >> (unused % 4 * 16) & 0xffff) + 0.5) / 65536;
  };
  double mark = next_mark();
  const Index rows = importance.values.size();
  const bool sparse = wanted * kRun < objective_.total_rows();
  sample.rows.reserve(std::min(wanted, rows));
  sample.weights.reserve(std::min(wanted, rows));
  for (Index row = 0; row < rows; ++row) {
    // Most runs of rows hold no mark.
    while (sparse && row % kRun == 0 && row + kRun < rows) {
      const double length = importance.values.segment<kRun>(row).sum() * rate;
      if (length >= 1 || position + length > mark) break;
      position += length;
      row += kRun;
    }
    const double chance = importance.values[row] * rate;
    double hits = 1;
    if (chance < 1) {
      position += chance;
      if (position <= mark) continue;
      for (hits = 0; position > mark; mark = next_mark()) {
        hits += 1 / chance;
        ++stratum;
      }
    }
    sample.rows.push_back(row);
    sample.weights.push_back(objective_.share(row) * hits);
  }
  return sample;
}

}  // namespace shardfit::newton
