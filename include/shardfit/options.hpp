#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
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

/// F(w, b) = sum_i s_i loss(x_i.w + b, y_i) / sum_i s_i + l2/2 |w|^2 + l1 |w|_1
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
};

}  // namespace shardfit
