#include "fit/job_identity.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <sstream>

#include "data/digest.hpp"
#include "data/vector.hpp"
#include "kernels/row.hpp"

namespace shardfit {
namespace {

constexpr const char* kShardsFact = "shards";
constexpr std::array kFingerprintFacts{"features", "targets", "weights", "classes"};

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

std::string fingerprint_values(const Communicator& communicator, std::span<const double> values,
                               Index first) {
  Fingerprint fingerprint;
  for (const double value : values) fingerprint.add(value, first++);
  return fingerprint.text(communicator);
}

std::string fingerprint_rows(const Communicator& communicator, const Rows& rows, Index first_row) {
  Fingerprint fingerprint;
  for (Index row = 0; row < rows.count; ++row) {
    const std::uint64_t start = position_key(first_row + row);
    for_each_entry(row_of(rows, row), [&](std::int32_t column, double value) {
      fingerprint.add(value, start + column);
    });
  }
  return fingerprint.text(communicator);
}

bool fingerprints_match(const std::string& saved, const std::string& current, bool same_layout) {
  std::array<std::string, 2> digests;
  std::array<double, 2> projections{};
  std::array<double, 2> nonzeros{};
  if (!(std::istringstream(saved) >> digests[0] >> projections[0] >> nonzeros[0]) ||
      !(std::istringstream(current) >> digests[1] >> projections[1] >> nonzeros[1])) {
    return false;
  }
  if (digests[0] == digests[1]) return true;
  const double rounding = 1e-6 + 1e-8 * std::sqrt(nonzeros[1]);
  return !same_layout && std::abs(projections[0] - projections[1]) <= rounding;
}

std::string fact_or_default(const Identity& identity, const std::string& name) {
  const auto fact = identity.find(name);
  return fact == identity.end() ? "not given" : fact->second;
}

}  // namespace

Identity identify_job(const Job& job) {
  const Communicator& ranks = job.communicator;
  const Index first_row = ranks.sum_below(job.data.rows.count);
  const std::array shard_rows{static_cast<double>(job.data.rows.count)};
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
                    {"columns", fmt::to_string(job.data.rows.columns)},
                    {"features", fingerprint_rows(ranks, job.data.rows, first_row)},
                    {"targets", fingerprint_values(ranks, job.data.targets, first_row)},
                    {"weights", fingerprint_values(ranks, job.data.weights, first_row)},
                    {"classes", fingerprint_values(ranks, classes, 0)},
                    {kShardsFact, fingerprint_values(ranks, shard_rows, ranks.rank())}};
  if (!job.problem.loss.empty()) identity["loss"] = job.problem.loss;
  if (job.problem.loss == "huber") identity["delta"] = fmt::to_string(job.problem.delta);
  if (!job.problem.image_shape.empty()) {
    identity["image shape"] = fmt::format("{}", fmt::join(job.problem.image_shape, "x"));
  }
  for (const auto& [name, value] : job.options.settings) identity["--" + name] = value;
  return identity;
}

bool same_shards(const Identity& saved, const Identity& current) {
  const auto digest = [](const Identity& identity) {
    const std::string fingerprint = fact_or_default(identity, kShardsFact);
    return fingerprint.substr(0, fingerprint.find(' '));
  };
  return digest(saved) == digest(current);
}

std::vector<std::string> identity_differences(const Identity& saved, const Identity& current,
                                              bool same_layout) {
  Identity all = saved;
  all.insert(current.begin(), current.end());
  all.erase(kShardsFact);
  std::vector<std::string> differences;
  std::vector<std::string> data;
  for (const auto& fact : all) {
    const std::string& name = fact.first;
    const std::string then = fact_or_default(saved, name);
    const std::string now = fact_or_default(current, name);
    if (std::ranges::find(kFingerprintFacts, name) != kFingerprintFacts.end()) {
      if (!fingerprints_match(then, now, same_layout)) data.push_back(name);
    } else if (then != now) {
      differences.push_back(fmt::format("{} was {} and is now {}", name, then, now));
    }
  }
  if (!data.empty()) {
    differences.push_back(fmt::format("the data has other {}", fmt::join(data, " and ")));
  }
  return differences;
}

}  // namespace shardfit
