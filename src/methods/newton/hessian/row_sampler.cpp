#include "methods/newton/hessian/row_sampler.hpp"

#include "objective/row_pass.hpp"

namespace shardfit::newton {
namespace {

constexpr std::uint64_t kHessianStream = 0x4845535349414e;
constexpr Index kSamplerBlock = 256;
constexpr Index kRun = 8;

}  // namespace

RowSampler::RowSampler(const Objective& objective, std::uint64_t seed)
    : objective_(objective), random_(seed, kHessianStream) {}

Objective::BlockVisitor RowSampler::norm_visitor() {
  if (has_norms_) return {};
  has_norms_ = true;
  const ColumnStatistics& statistics = objective_.statistics();
  // A sparse row's norm counts its stored entries only, so they are not centred.
  const bool centred = objective_.has_intercept() && !objective_.rows().is_sparse();
  centres_ = centred ? statistics.means : Vector::Zero(objective_.columns());
  scales_.resize(objective_.columns());
  for (Index j = 0; j < scales_.size(); ++j) {
    const double spread =
        (centred ? statistics.variances[j] : statistics.mean_square(j)) + objective_.penalty().l2;
    scales_[j] = spread > 1e-290 ? 1 / spread : 0;
  }
  norms_.resize(objective_.rows().count);
  return [this](Index first, Index count) { measure_block(first, count); };
}

void RowSampler::measure_norms() {
  if (const auto visit = norm_visitor()) {
    RowPass(objective_.rows(), 1, nullptr, nullptr).for_each_block(visit);
  }
}

void RowSampler::restore(bool has_norms) {
  if (has_norms) measure_norms();
  has_norms_ = has_norms;
}

void RowSampler::measure_block(Index first, Index count) {
  Vector norms(count);
  kernels::scaled_norms(block_of(objective_.rows(), first, count), centres_.data(), scales_.data(),
                        norms.data());
  // Only a row of next to no weight can exceed the cap.
  const double intercept = objective_.has_intercept() ? 1 : 0;
  norms_.segment(first, count) = (norms.array() + intercept).min(1e30).cast<float>();
}

Importance RowSampler::importance(const Curvature& curvature, Index output) const {
  const Index width = objective_.outputs();
  const Index rows = objective_.rows().count;
  const std::span<const double> weights = objective_.data().weights;
  const double mean = output == kAllOutputs ? curvature.means().sum() : curvature.mean(output);

  Importance importance{Eigen::VectorXf(rows)};
  Matrix bends(width, kSamplerBlock);
  Vector block(kSamplerBlock);
  for (Index first = 0; first < rows; first += kSamplerBlock) {
    const Index count = std::min(kSamplerBlock, rows - first);
    auto values = block.head(count);
    if (width == 1) {
      curvature.block(first, count, values.data());
    } else if (output == kAllOutputs) {
      curvature.block(first, count, bends.data());
      values = bends.leftCols(count).colwise().sum();
    } else {
      for (Index i = 0; i < count; ++i) values[i] = curvature.at(first + i, output);
    }
    // A little for every row, since the curvature will have moved by the time a sample is used.
    values = values.array() * (1 / mean) + 0.05;
    if (has_norms_) values.array() *= norms_.segment(first, count).cast<double>().array();
    if (!weights.empty()) {
      values.array() *=
          as_vector(weights).segment(first, count).array() * objective_.inverse_weight();
    }
    importance.values.segment(first, count) = values.cast<float>();
    importance.total += values.sum();
  }
  importance.total = objective_.communicator().sum(importance.total);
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
  const auto next_mark = [&] {
    return stratum + random_.uniform(draw_number, objective_.first_row() + std::llround(stratum));
  };
  double mark = next_mark();
  const Index rows = importance.values.size();
  for (Index row = 0; row < rows; ++row) {
    // Most runs of rows hold no mark.
    while (row % kRun == 0 && row + kRun < rows) {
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
