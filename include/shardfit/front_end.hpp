#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/error.hpp"
#include "shardfit/options.hpp"

/// What a program needs to offer the library's choices to its own users.
namespace shardfit {

struct SettingInfo {
  std::string name;
  std::string value;  ///< A placeholder such as N.
  Message help;
};

struct LossInfo {
  std::string name{};
  bool has_classes = false;
  bool has_probabilities = false;
  bool convex = true;
  SettingInfo parameter{};  ///< The number that shapes the loss, if `parameter_value` is set.
  double Problem::*parameter_value = nullptr;
};

SHARDFIT_API std::vector<std::string> loss_names();
/// lda and nets need no loss named, and then have softmax. Throws an InputError for an unknown one.
SHARDFIT_API LossInfo describe_loss(const Problem& problem);

SHARDFIT_API std::vector<std::string> solver_names();
/// Every key of Options::settings that some solver takes.
SHARDFIT_API std::vector<SettingInfo> solver_settings();
/// The instruction set that the kernels use on this processor.
SHARDFIT_API std::string kernel_target();
/// The most threads that are worth using on a matrix with so many stored entries and columns.
SHARDFIT_API std::int64_t suitable_threads(std::int64_t entries, std::int64_t columns);

/// Throws the InputError that a fit would, as far as that is known before the data is read.
SHARDFIT_API void check_request(const Problem& problem, const Options& options);
/// A problem that is not convex has no optimum to reach, and rightly ends on its pass limit.
SHARDFIT_API bool is_convex(const Problem& problem);
/// For a fit that stopped short: why, and what to try.
SHARDFIT_API Message explain_shortfall(const Summary& summary, const Problem& problem,
                                       const Options& options);

}  // namespace shardfit
