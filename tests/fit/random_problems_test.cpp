// `auto` on seeded random problems. SHARDFIT_RANDOM_SEEDS="FIRST COUNT" runs others, or more, and
// then prints how the fits of each kind have ended.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <map>
#include <sstream>

#include "fit/judged_fit.hpp"

namespace shardfit {
namespace {

using test::Family;

struct Tally {
  int fits = 0;
  int unbounded = 0;
  int short_of_optimum = 0;
  int confirmed = 0;
};
using Tallies = std::map<std::string, Tally>;

/// Among the usual seeds only an extreme problem may end short. Among others, such ends are listed.
void try_seed(Family family, std::uint64_t seed, Tallies& tallies) {
  const test::RandomProblem drawn(seed, family);
  SCOPED_TRACE(drawn.words);
  std::optional<test::JudgedFit> fit;
  try {
    fit.emplace(drawn, seed % 2 == 0);
  } catch (const InputError& error) {
    EXPECT_EQ(family, Family::extreme);
    EXPECT_TRUE(std::string(error.what()).starts_with("the loss overflows")) << error.what();
    ++tallies["refused"].fits;
    return;
  }
  fit->judge();
  const Summary& summary = fit->result.summary;
  const bool is_short = summary.status != Status::converged && summary.status != Status::unbounded;
  const std::string ending = fmt::format(
      "{} with a relative gap of {:.2g} after {:.0f} passes of {}", to_string(summary.status),
      summary.relative_gap(), summary.passes, summary.detail);
  const bool lists = std::getenv("SHARDFIT_RANDOM_SEEDS") != nullptr;
  if (family != Family::extreme && !lists) {
    EXPECT_FALSE(is_short) << ending;
  }
  if (family != Family::extreme && summary.status == Status::unbounded) {
    // Only unpenalized columns can take F to zero.
    EXPECT_GT(std::ranges::count(drawn.problem.factors, 0.0), 0);
    EXPECT_LT(summary.objective, 1e-4 * fit->first_objective());
  }
  if (is_short && lists && test::world().is_root())
    fmt::print("short: {}: {}\n", drawn.words, ending);

  std::vector<std::string> kinds = drawn.kinds;
  kinds.insert(kinds.end(), {"all", "loss " + drawn.problem.loss});
  for (const std::string& kind : kinds) {
    Tally& tally = tallies[kind];
    ++tally.fits;
    tally.unbounded += summary.status == Status::unbounded ? 1 : 0;
    tally.short_of_optimum += is_short ? 1 : 0;
    tally.confirmed += fit->is_confirmed ? 1 : 0;
  }
}

Tally try_some(Family family, std::uint64_t count) {
  std::uint64_t first = 100 * static_cast<std::uint64_t>(test::world().size());
  const char* seeds = std::getenv("SHARDFIT_RANDOM_SEEDS");
  if (seeds != nullptr) std::istringstream(seeds) >> first >> count;
  Tallies tallies;
  for (std::uint64_t seed = first; seed < first + count; ++seed) try_seed(family, seed, tallies);
  for (const auto& [kind, tally] : tallies) {
    if (seeds == nullptr || !test::world().is_root()) break;
    fmt::print("{:24} {:6} fits {:5} short {:5} unbounded {:6} confirmed by the reference\n", kind,
               tally.fits, tally.short_of_optimum, tally.unbounded, tally.confirmed);
  }
  return tallies["all"];
}

TEST(MpiRandomProblems, EveryFitConvergesAndItsGapBoundsTheDistance) {
  try_some(Family::plain, 40);
}

TEST(MpiRandomProblems, SoDoThoseWithAnyLossOffsetsFactorsAndBounds) {
  try_some(Family::general, 25);
}

// Neither a library that always stalls nor a reference that never arrives may pass.
TEST(MpiRandomProblems, ExtremeOnesEndTruthfully) {
  const Tally tally = try_some(Family::extreme, 60);
  if (tally.fits < 50) return;  // A few chosen seeds.
  EXPECT_LE(4 * tally.short_of_optimum, tally.fits);
  if (test::world().is_root()) {
    EXPECT_GE(4 * tally.confirmed, 3 * tally.fits);
  }
}

// Few rows in raw units: dual values under 1e-16, and a rung that crawls before others are tried.
TEST(HardRandomProblems, Converge) {
  Tallies tallies;
  for (const std::uint64_t seed : {5019, 46050, 48892}) try_seed(Family::plain, seed, tallies);
}

// Margins that drift, coefficients far out on a flat loss, and a step that uses just all of a row's
// room: in each a gap once fell below the distance, or separation was missed.
TEST(HardRandomProblems, EndTruthfully) {
  Tallies tallies;
  try_seed(Family::general, 72028, tallies);
  for (const std::uint64_t seed :
       {124,    1792,    3106,    5111,    12756,   12845,  12932,  14705,
        23906,  24162,   101132,  101784,  102605,  111178, 202589, 203788,
        206247, 1309055, 1313035, 1330530, 1332654, 3000535})
    try_seed(Family::extreme, seed, tallies);
}

}  // namespace
}  // namespace shardfit
