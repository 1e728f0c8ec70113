#include "fit/loop/identity.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <sstream>

#include "messages/message.hpp"

namespace shardfit {
namespace {

constexpr std::array kFingerprintFacts{"features", "targets", "weights",
                                       "classes",  "offsets", "folds"};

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
  const bool rounded_otherwise = current.ends_with(kScaledMark) && !saved.ends_with(kScaledMark);
  return (!same_layout || rounded_otherwise) &&
         std::abs(projections[0] - projections[1]) <= rounding;
}

std::string fact_or_default(const Identity& identity, const std::string& name) {
  const auto fact = identity.find(name);
  return fact == identity.end() ? "not given" : fact->second;
}

}  // namespace

bool same_shards(const Identity& saved, const Identity& current) {
  const auto digest = [](const Identity& identity) {
    const std::string fingerprint = fact_or_default(identity, kShardsFact);
    return fingerprint.substr(0, fingerprint.find(' '));
  };
  return digest(saved) == digest(current);
}

Message identity_differences(const Identity& saved, const Identity& current, bool same_layout) {
  Identity all = saved;
  all.insert(current.begin(), current.end());
  all.erase(kShardsFact);
  Message differences;
  const auto add = [&](const Message& difference) {
    differences = differences.parts.empty() ? difference : differences + "; " + difference;
  };
  std::vector<std::string> data;
  for (const auto& fact : all) {
    const std::string& name = fact.first;
    const std::string then = fact_or_default(saved, name);
    const std::string now = fact_or_default(current, name);
    if (std::ranges::find(kFingerprintFacts, name) != kFingerprintFacts.end()) {
      if (!fingerprints_match(then, now, same_layout)) data.push_back(name);
    } else if (then != now) {
      // The file marks a setting's name by two dashes.
      add((name.starts_with("--") ? say("`{}`", name.substr(2)) : name) +
          fmt::format(" was {} and is now {}", then, now));
    }
  }
  if (!data.empty()) {
    add(fmt::format("the data has other {}", fmt::join(data, " and ")));
  }
  return differences;
}

}  // namespace shardfit
