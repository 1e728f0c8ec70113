#include "methods/newton/row_sampler.hpp"

#include "objective/row_pass.hpp"

namespace shardfit::newton {
namespace {

constexpr std::uint64_t kHessianStream = 0x4845535349414e;
constexpr Index kSamplerBlock = 256;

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
    const double spread = (centred ? statistics.variances[j] : statistics.mean_square(j)) +
                          objective_.penalty().l2;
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

template <class Visit>
void RowSampler::for_each_importance(const Curvature& curvature, Index output, double even_share,
                                     Visit visit) const {
  const Index width = objective_.outputs();
  const Range outputs = output == kAllOutputs ? Range{0, width} : Range{output, output + 1};
  double even = 0;
  for (Index k = outputs.first; k < outputs.last; ++k) even += even_share * curvature.mean(k);

  Vector values(kSamplerBlock * width);
  for (Index first = 0; first < objective_.rows().count; first += kSamplerBlock) {
    const Index count = std::min(kSamplerBlock, objective_.rows().count - first);
    if (outputs.size() == width) curvature.block(first, count, values.data());
    for (Index i = 0; i < count; ++i) {
      double bend = even;
      if (outputs.size() == width) {
        for (Index k = 0; k < width; ++k) bend += values[i * width + k];
      } else {
        bend += curvature.at(first + i, output);
      }
      visit(first + i, objective_.share(first + i) * bend * (has_norms_ ? norms_[first + i] : 1));
    }
  }
}

RowSample RowSampler::draw(const Curvature& curvature, Index output, Index wanted,
                           double even_share, std::uint64_t draw_number) const {
  double total = 0;
  for_each_importance(curvature, output, even_share,
                      [&](Index /*row*/, double importance) { total += importance; });
  total = objective_.communicator().sum(total);
  const bool all = wanted >= objective_.total_rows();
  const double rate = total > 0 ? static_cast<double>(wanted) / total : 0;

  // Stratified: the rows' chances are laid end to end, and each unit of length gets one random
  // mark. That takes one random number a chosen row, and spreads the sample over the shard.
  RowSample sample;
  double position = 0;
  double stratum = 0;
  const auto next_mark = [&] {
    return stratum + random_.uniform(draw_number, objective_.first_row() + std::llround(stratum));
  };
  double mark = next_mark();
  for_each_importance(curvature, output, even_share, [&](Index row, double importance) {
    const double chance = all && importance > 0 ? 1 : importance * rate;
    double hits = 1;
    if (chance < 1) {
      position += chance;
      if (position <= mark) return;
      for (hits = 0; position > mark; mark = next_mark()) {
        hits += 1 / chance;
        ++stratum;
      }
    }
    sample.rows.push_back(row);
    sample.weights.push_back(objective_.share(row) * hits);
  });
  return sample;
}

}  // namespace shardfit::newton
