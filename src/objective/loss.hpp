#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "shardfit/front_end.hpp"

namespace shardfit {

/// What a target is, as a loss sees it: a response, -1 or +1, or a class number from 0.
enum class Task { regression, binary, multiclass };

/// The responses that a loss takes.
struct TargetDomain {
  double least = std::numeric_limits<double>::lowest();
  double most = std::numeric_limits<double>::max();
  std::string_view words{};  ///< They follow "a finite one".

  [[nodiscard]] bool holds(double target) const { return target >= least && target <= most; }
};

/// The one number that shapes a loss.
struct LossParameter {
  std::string_view name{};  ///< As a setting; empty if the loss has none.
  double Problem::*value = nullptr;
  std::string_view help{};
  bool (*allows)(double value) = nullptr;
  std::string_view rule{};  ///< The same in words, which follow "must be".
};

/// Where a conjugate is finite.
struct DualRange {
  double least = -std::numeric_limits<double>::infinity();
  double most = std::numeric_limits<double>::infinity();
};

enum class Metric { accuracy, log_loss, auc, rmse, r2, deviance, d2, pinball, coverage };
inline constexpr std::array kMetricNames{"accuracy", "log_loss", "auc",     "rmse",    "r2",
                                         "deviance", "d2",       "pinball", "coverage"};

/// Of a loss that is half the deviance of an exponential family, and so has standard errors.
enum class Dispersion { none, one, estimated };

struct LossTraits {
  std::string_view name;
  Task task = Task::regression;
  double smoothness = 1;  ///< The largest second derivative; infinite for poisson.
  bool convex = true;
  bool quadratic = false;
  bool kinked = false;             ///< Whether the second derivative jumps.
  bool linear_pieces = false;      ///< Whether it is two straight lines that meet at z = y.
  bool may_be_unbounded = false;   ///< With no penalty, the optimum can lie at infinity.
  bool has_probabilities = false;  ///< Of the classes.
  bool identity_link = true;       ///< Whether the margin is in the units of a response.
  TargetDomain targets{};
  LossParameter parameter{};
  Dispersion dispersion = Dispersion::none;
};

/// loss(z, y) of one row's K margins z. Every loss is nonnegative, with infimum 0.
/// Arrays hold K values a row, except `targets` and `values`, which hold one.
class Loss {
 public:
  using Index = std::int64_t;

  Loss(const LossTraits& traits, Index outputs) : traits_(traits), outputs_(outputs) {}
  virtual ~Loss() = default;

  [[nodiscard]] const LossTraits& traits() const { return traits_; }
  [[nodiscard]] Index outputs() const { return outputs_; }

  virtual void evaluate(const double* margins, const double* targets, Index count, double* values,
                        double* derivatives) const = 0;
  /// The same, but returns only the sum of the values, which can be much cheaper.
  virtual double evaluate_sum(const double* margins, const double* targets, Index count,
                              double* derivatives) const;
  /// One row's derivatives, for stochastic steps.
  virtual void derivative(const double* margins, double target, double* derivatives) const = 0;
  /// The diagonal of each row's second derivative, given its margins and its first.
  virtual void curvature(const double* margins, const double* derivatives, const double* targets,
                         Index count, double* curvatures) const = 0;

  /// The Fenchel-Young gap loss(z) + loss*(a) - a.z of one row and dual value a: zero where a is
  /// the derivative, infinite outside the conjugate's domain. It may err upward, never downward.
  [[nodiscard]] virtual double mismatch(const double* margins, const double* derivatives,
                                        const double* dual, double target) const = 0;
  /// That domain, for one output of one row.
  [[nodiscard]] virtual DualRange dual_range(double /*target*/, Index /*output*/) const {
    return {};
  }
  /// For one row: moves `margins` from a guess to where margins + reach derivatives = centres,
  /// which is the minimum of loss + |margins - centres|^2 / (2 reach). Returns the largest
  /// curvature there.
  virtual double prox(const double* centres, double reach, double target, double* margins,
                      double* derivatives) const = 0;
  /// With one output: how far the derivative can move either way and stay in that domain.
  [[nodiscard]] virtual double room(double /*derivative*/, double /*target*/) const { return 0; }
  /// For a loss that may be unbounded: positive if moving the margins for ever along `change`
  /// makes the loss infinite, negative if it takes the loss to zero.
  [[nodiscard]] virtual double resistance(const double* /*change*/, double /*target*/) const {
    return 1;
  }
  /// The size of a loss that rounding cannot tell from zero.
  [[nodiscard]] virtual double rounding_error(double /*target*/) const { return 1e-24; }

  /// A good margin for a model without columns, given the mean target or the class's share.
  [[nodiscard]] virtual double link(double mean) const { return mean; }
  /// The inverse link. Writes a row's expected response, or its probability of each class.
  virtual void expect(const double* margins, double* expected) const { *expected = *margins; }
  /// What its predictions are judged by.
  [[nodiscard]] virtual std::vector<Metric> metrics() const;

 private:
  LossTraits traits_;
  Index outputs_;
};

// These throw an InputError for an unknown name.

LossTraits loss_traits(std::string_view name);
/// Only softmax uses `classes`, and only a loss that has one `parameter`.
std::unique_ptr<Loss> make_loss(std::string_view name, std::int64_t classes, double parameter);
/// The problem's loss, with its parameter. lda and nets need none named, and then have softmax.
std::unique_ptr<Loss> make_loss(const Problem& problem, std::int64_t classes);
/// The loss of a fitted model, for its link and its metrics.
std::unique_ptr<Loss> make_loss(const Model& model);
LossTraits loss_traits(const Problem& problem);

}  // namespace shardfit
