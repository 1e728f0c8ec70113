// The registry of losses.
#include "objective/loss.hpp"

#include <fmt/format.h>

#include <array>
#include <numeric>

#include "objective/scalar_losses.hpp"
#include "objective/softmax_loss.hpp"
#include "shardfit/error.hpp"

namespace shardfit {
namespace {

struct LossEntry {
  LossTraits traits;
  std::unique_ptr<Loss> (*make)(std::int64_t classes, double delta);
};

template <class Kind>
constexpr LossEntry loss_entry() {
  return {Kind::kTraits,
          []([[maybe_unused]] std::int64_t classes,
             [[maybe_unused]] double delta) -> std::unique_ptr<Loss> {
            if constexpr (std::is_same_v<Kind, losses::Softmax>) {
              return std::make_unique<Kind>(classes);
            } else if constexpr (std::is_same_v<Kind, losses::Huber>) {
              return std::make_unique<Kind>(delta);
            } else {
              return std::make_unique<Kind>();
            }
          }};
}

constexpr std::array kLosses{
    loss_entry<losses::Squared>(),      loss_entry<losses::Huber>(),
    loss_entry<losses::Poisson>(),      loss_entry<losses::Logistic>(),
    loss_entry<losses::SquaredHinge>(), loss_entry<losses::HuberHinge>(),
    loss_entry<losses::Softmax>(),      loss_entry<losses::Sigmoid>(),
};

const LossEntry& find_loss(std::string_view name) {
  for (const LossEntry& entry : kLosses) {
    if (entry.traits.name == name) return entry;
  }
  const std::string cause =
      name.empty() ? "--loss is required" : fmt::format("unknown --loss '{}'", name);
  throw InputError(fmt::format("{}: choose from {}", cause, fmt::join(loss_names(), ", ")));
}

}  // namespace

double Loss::evaluate_sum(const double* margins, const double* targets, Index count,
                          double* derivatives) const {
  constexpr Index kRun = 256;
  std::array<double, kRun> values;  // NOLINT(*-member-init): filled before it is read.
  double sum = 0;
  for (Index first = 0; first < count; first += kRun) {
    const Index length = std::min(kRun, count - first);
    evaluate(margins + first * outputs_, targets + first, length, values.data(),
             derivatives + first * outputs_);
    sum += std::reduce(values.begin(), values.begin() + length);
  }
  return sum;
}

std::vector<std::string> loss_names() {
  std::vector<std::string> names;
  names.reserve(kLosses.size());
  for (const LossEntry& entry : kLosses) names.emplace_back(entry.traits.name);
  return names;
}

LossTraits loss_traits(std::string_view name) { return find_loss(name).traits; }

std::unique_ptr<Loss> make_loss(std::string_view name, std::int64_t classes, double delta) {
  return find_loss(name).make(classes, delta);
}

}  // namespace shardfit
