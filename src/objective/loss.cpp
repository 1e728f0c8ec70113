// The registry of losses.
#include "objective/loss.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <numeric>

#include "messages/message.hpp"
#include "objective/deviance_losses.hpp"
#include "objective/linear_pieces.hpp"
#include "objective/scalar_losses.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit {
namespace {

struct LossEntry {
  LossTraits traits;
  std::unique_ptr<Loss> (*make)(std::int64_t classes, double parameter);
};

template <class Kind>
constexpr LossEntry loss_entry() {
  return {Kind::kTraits,
          []([[maybe_unused]] std::int64_t classes,
             [[maybe_unused]] double parameter) -> std::unique_ptr<Loss> {
            if constexpr (Kind::kTraits.task == Task::multiclass) {
              return std::make_unique<Kind>(classes);
            } else if constexpr (!Kind::kTraits.parameter.name.empty()) {
              return std::make_unique<Kind>(parameter);
            } else {
              return std::make_unique<Kind>();
            }
          }};
}

constexpr std::array kLosses{
    loss_entry<losses::Squared>(),
    loss_entry<losses::Huber>(),
    loss_entry<losses::Poisson>(),
    loss_entry<losses::Logistic>(),
    loss_entry<losses::SquaredHinge>(),
    loss_entry<losses::HuberHinge>(),
    loss_entry<losses::Softmax>(),
    loss_entry<losses::Sigmoid>(),
    loss_entry<losses::Gamma>(),
    loss_entry<losses::Tweedie>(),
    loss_entry<losses::NegativeBinomial>(),
    loss_entry<losses::Binomial>(),
    loss_entry<losses::PlainHinge>(),
    loss_entry<losses::Quantile>(),
};

/// What other packages call the losses, spelt as by `bare_name`.
constexpr auto kOtherNames = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"logit", "logistic"},
    {"log", "logistic"},
    {"logloss", "logistic"},
    {"bernoulli", "logistic"},
    {"multinomial", "softmax"},
    {"crossentropy", "softmax"},
    {"multiclass", "softmax"},
    {"gaussian", "squared"},
    {"normal", "squared"},
    {"ls", "squared"},
    {"ols", "squared"},
    {"mse", "squared"},
    {"square", "squared"},
    {"squarederror", "squared"},
    {"leastsquares", "squared"},
    {"sqhinge", "squared-hinge"},
    {"negbin", "negative-binomial"},
    {"nb", "negative-binomial"},
    {"svm", "hinge"},
    {"pinball", "quantile"},
    {"mae", "quantile"},
    {"absoluteerror", "quantile"},
});

/// Its letters, in lower case.
std::string bare_name(std::string_view name) {
  std::string bare;
  for (const char letter : name) {
    if (letter >= 'a' && letter <= 'z') bare += letter;
    if (letter >= 'A' && letter <= 'Z') bare += static_cast<char>(letter - 'A' + 'a');
  }
  return bare;
}

const LossEntry& find_loss(std::string_view name) {
  for (const LossEntry& entry : kLosses) {
    if (entry.traits.name == name) return entry;
  }
  std::string meant = bare_name(name);
  for (const auto& [other, own] : kOtherNames) {
    if (other == meant) meant = bare_name(own);
  }
  for (const LossEntry& entry : kLosses) {
    demand(bare_name(entry.traits.name) != meant, "unknown `loss` '{}': here it is `loss {}`", name,
           entry.traits.name);
  }
  const Message cause = name.empty() ? say("`loss` is required") : say("unknown `loss` '{}'", name);
  throw InputError(cause + fmt::format(": choose from {}", fmt::join(loss_names(), ", ")));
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

std::vector<Metric> Loss::metrics() const {
  using enum Metric;
  if (traits_.task == Task::regression) {
    if (traits_.linear_pieces) return {rmse, r2, pinball, coverage};
    if (!traits_.identity_link) return {rmse, r2, deviance, d2};
    return {rmse, r2};
  }
  if (traits_.has_probabilities) return {accuracy, log_loss, auc};
  return {accuracy, auc};
}

std::vector<std::string> loss_names() {
  std::vector<std::string> names;
  names.reserve(kLosses.size());
  for (const LossEntry& entry : kLosses) names.emplace_back(entry.traits.name);
  return names;
}

LossTraits loss_traits(std::string_view name) { return find_loss(name).traits; }

std::unique_ptr<Loss> make_loss(std::string_view name, std::int64_t classes, double parameter) {
  return find_loss(name).make(classes, parameter);
}

LossTraits loss_traits(const Problem& problem) {
  if (problem.loss == losses::Tweedie::kTraits.name) {
    if (problem.power == 1) return losses::Poisson::kTraits;
    if (problem.power == 2) return losses::Gamma::kTraits;
  }
  return loss_traits(problem.loss.empty() && problem.model != "linear" ? "softmax" : problem.loss);
}

LossInfo describe_loss(const Problem& problem) {
  const LossTraits traits = loss_traits(problem);
  const LossParameter& parameter = traits.parameter;
  return {std::string(traits.name),
          traits.task != Task::regression,
          traits.has_probabilities,
          traits.convex,
          {std::string(parameter.name), "X", std::string(parameter.help)},
          parameter.value};
}

std::unique_ptr<Loss> make_loss(const Problem& problem, std::int64_t classes) {
  const LossTraits traits = loss_traits(problem);
  const auto parameter = traits.parameter.value;
  return make_loss(traits.name, classes, parameter == nullptr ? 0 : problem.*parameter);
}

std::unique_ptr<Loss> make_loss(const Model& model) {
  if (loss_traits(model.loss).task != Task::regression && model.classes.size() < 2) {
    throw InputError("the model of a classification loss needs two classes or more");
  }
  Problem problem{.loss = model.loss};
  const LossParameter parameter = loss_traits(model.loss).parameter;
  if (parameter.value != nullptr && model.loss_parameter) {
    const double value = problem.*parameter.value = *model.loss_parameter;
    demand(std::isfinite(value) && parameter.allows(value), "the model's {} must be {}, not {}",
           parameter.name, parameter.rule, value);
  }
  return make_loss(problem, std::ssize(model.classes));
}

}  // namespace shardfit
