#include "fit/job.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <cmath>

#include "data/digest.hpp"
#include "data/vector.hpp"
#include "design/row_reader.hpp"
#include "objective/loss.hpp"

namespace shardfit {
namespace {

/// Two sums over an array's values, each with a random factor for the value's place: a digest,
/// which any change of a bit alters, and a projection, which rounding barely moves. Neither
/// depends on the storage or on how rows are cut into shards.
struct Fingerprint {
  std::uint64_t digest = 0;
  double projection = 0;
  std::int64_t nonzeros = 0;

  void add(double value, std::uint64_t position) {
    const std::uint64_t key = position_key(position);
    digest += digest_term(value + 0.0, key);
    // The bits of 1 + |x| grow like its logarithm, so large columns do not drown the others.
    const auto size = static_cast<double>(std::bit_cast<std::int64_t>(1 + std::abs(value)) -
                                          std::bit_cast<std::int64_t>(1.0));
    projection += std::copysign(size, value) * static_cast<double>(static_cast<std::int64_t>(key));
    nonzeros += value != 0 ? 1 : 0;
  }

  /// Collective.
  [[nodiscard]] std::string text(const Communicator& communicator) const {
    std::array sums{static_cast<std::int64_t>(digest & 0xffffffff),
                    static_cast<std::int64_t>(digest >> 32), nonzeros};
    communicator.sum_in_place(sums);
    const auto whole =
        static_cast<std::uint64_t>(sums[0]) + (static_cast<std::uint64_t>(sums[1]) << 32);
    return fmt::format("{:016x} {:.9f} {}", whole, communicator.sum(projection * 0x1p-115),
                       sums[2]);
  }
};

/// Checkpoints know standardized float32 values as floats.
std::string fingerprint_rows(const Job& job, Index first_row) {
  const Design& design = job.data.design;
  const bool as_floats = job.scaling && job.scaling->of_floats;
  Fingerprint fingerprint;
  RowReader reader(design);
  for (Index row = 0; row < design.rows(); ++row) {
    const std::uint64_t start = position_key(first_row + row);
    reader.for_each_entry(row, [&](std::int32_t column, double value) {
      fingerprint.add(as_floats ? static_cast<float>(value) : value,
                      start + design.map().feature(column));
    });
  }
  return fingerprint.text(job.communicator) + (job.scaling ? kScaledMark : "");
}

}  // namespace

std::string fingerprint_values(const Communicator& communicator, std::span<const double> values,
                               Index first) {
  Fingerprint fingerprint;
  for (const double value : values) fingerprint.add(value, first++);
  return fingerprint.text(communicator);
}

Identity identify_job(const Job& job) {
  if (job.identity_as_given) return *job.identity_as_given;
  const Communicator& ranks = job.communicator;
  const Index first_row = ranks.sum_below(job.data.rows());
  const std::array shard_rows{static_cast<double>(job.data.rows())};
  const std::span<const double> classes(job.classes.data(),
                                        ranks.is_root() ? job.classes.size() : 0);
  Identity identity{{"model", job.problem.model},
                    {"l2", fmt::to_string(job.penalty.l2)},
                    {"l1", fmt::to_string(job.penalty.l1)},
                    {"intercept", job.problem.intercept ? "fitted" : "none"},
                    {"solver", job.options.solver},
                    {"inner", job.options.inner == Inner::root ? "root" : "local"},
                    {"seed", fmt::to_string(job.options.seed)},
                    {"rows", fmt::to_string(job.total_rows)},
                    {"columns", fmt::to_string(job.features())},
                    {"features", fingerprint_rows(job, first_row)},
                    {"targets", fingerprint_values(ranks, job.data.targets, first_row)},
                    {"weights", fingerprint_values(ranks, job.data.weights, first_row)},
                    {"classes", fingerprint_values(ranks, classes, 0)},
                    {kShardsFact, fingerprint_values(ranks, shard_rows, ranks.rank())}};
  if (!job.problem.loss.empty()) identity["loss"] = job.loss->traits().name;
  // A job without these keeps the identity that it had in checkpoints of version 1.
  if (job.has_offsets) identity["offsets"] = fingerprint_values(ranks, job.data.offsets, first_row);
  const auto add_by_column = [&](const char* name, const std::vector<double>& values) {
    if (!ranks.any(!values.empty())) return;
    const std::span own(values.data(), ranks.is_root() ? values.size() : 0);
    const std::string fingerprint = fingerprint_values(ranks, own, 0);
    identity[name] = fingerprint.substr(0, fingerprint.find(' '));
  };
  add_by_column("the digest of the factors", job.problem.factors);
  add_by_column("the digest of the lower bounds", job.problem.lower);
  add_by_column("the digest of the upper bounds", job.problem.upper);
  if (const LossParameter parameter = loss_traits(job.problem).parameter;
      parameter.value != nullptr) {
    identity[std::string(parameter.name)] = fmt::to_string(job.problem.*parameter.value);
  }
  if (!job.problem.image_shape.empty()) {
    identity["image shape"] = fmt::format("{}", fmt::join(job.problem.image_shape, "x"));
  }
  for (const auto& [name, value] : job.options.settings) identity["--" + name] = value;
  return identity;
}

}  // namespace shardfit
