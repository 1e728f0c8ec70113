#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "shardfit/error.hpp"
#include "shardfit/model.hpp"
#include "shardfit/summary.hpp"

namespace shardfit {

/// A penalty's strength: `value`, or `value` divided by the number of rows.
struct Strength {
  double value = 0;
  bool over_rows = false;
};

/// Numbers for some columns of the input, each named as in `Problem::unpenalized`.
using ByColumn = std::vector<std::pair<std::string, double>>;

/// F(w, b) = sum_i s_i loss(x_i.w + b + o_i, y_i) / sum_i s_i + sum_j p_j (l2/2 w_j^2 + l1 |w_j|),
/// subject to lower_j <= w_j <= upper_j
struct Problem {
  std::string loss{};  ///< A value of `shardfit fit --loss`.
  /// With neither penalty given a linear model has l2 = 1/n. Otherwise one left out is 0.
  std::optional<Strength> l2{};
  std::optional<Strength> l1{};
  bool intercept = true;
  double delta = 1;                         ///< Where the huber loss turns linear.
  std::string model = "linear";             ///< A value of `shardfit fit --model`.
  std::vector<std::int64_t> image_shape{};  ///< Channels, height and width, for lenet.
  /// Penalize the coefficients of columns scaled to unit variance. Models, a warm start too, stay
  /// on the data's own scale.
  bool standardize = false;
  std::string class_weight = "none";  ///< "balanced" gives each class the same total weight.

  double power = 1.5;         ///< Of the tweedie loss: the variance is the mean to this power.
  double overdispersion = 1;  ///< Of the negative-binomial loss: the variance is mu + this mu^2.
  double quantile = 0.5;      ///< Of the quantile loss.

  // One a feature, or empty: p_j, which is otherwise 1, and the bounds, on the data's own scale.
  std::vector<double> factors{};
  std::vector<double> lower{};
  std::vector<double> upper{};
  // The same by the columns of the input, as the options of `shardfit fit` with these names.
  std::vector<std::string> unpenalized{};
  bool non_negative = false;
  std::string column_settings{};  ///< A file name.

  std::string standard_errors{};  ///< "model" or "robust"; empty for none.

  // What a file of column settings would give, and applied after it.
  ByColumn factors_by_column{};
  ByColumn lower_by_column{};
  ByColumn upper_by_column{};
};

/// How a stochastic method uses several ranks.
enum class Inner {
  local,  ///< Each rank runs an epoch on its own rows; a subspace step combines the results.
  root,   ///< One rank runs the paper's iteration over all rows.
};

/// Every rank passes the same options; only the callbacks and the interrupt flag are its own.
struct Options {
  std::string solver = "auto";
  Inner inner = Inner::local;
  /// A method's own settings, named and spelled as on the command line: {"step", "0.3/L"}.
  std::map<std::string, std::string> settings{};

  double tolerance = 1e-6;  ///< Stop once the duality gap is at most this times F.
  double max_passes = 1000;
  double time_limit = std::numeric_limits<double>::infinity();  ///< Seconds.
  std::uint64_t seed = 0;
  std::optional<Model> initial{};  ///< A warm start.

  std::string checkpoint{};       ///< A file name; empty for no checkpoints.
  double checkpoint_every = 300;  ///< Seconds.
  bool resume = false;            ///< Go on from the checkpoint if it exists.
  /// Set it on any rank, from a signal handler too, and all ranks stop.
  const std::atomic<bool>* interrupt = nullptr;

  /// Called at the start and after each epoch. It must not throw.
  std::function<void(const Progress&)> on_progress{};
  /// Give each Progress a certified gap, which can cost a pass over the data an epoch.
  bool certify_every_epoch = false;
  /// Marks a `max_passes` of 1000 as the caller's own choice, as any other value is.
  bool max_passes_given = false;
  /// Deals the caller's rows out to so many ranks on threads, without a copy. The session must
  /// have one rank. The callbacks run on the calling thread alone.
  int threads = 1;
  /// Hears of what is allowed but probably not meant. It must not throw.
  std::function<void(const Message&)> on_warning{};
  /// If false, a rank other than 0 gets no coefficients, which for a wide model saves their memory.
  bool model_on_every_rank = true;
};

}  // namespace shardfit
