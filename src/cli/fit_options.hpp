#pragma once

#include "cli/command.hpp"
#include "shardfit/options.hpp"

/// The options that the commands which fit models share.
namespace shardfit::cli {

/// --loss, --no-intercept, --delta, --class-weight, --standardize
OptionGroup loss_options();
/// The same with --l2, --l1, --model and --image-shape.
OptionGroup problem_options();
/// --tol, --max-passes, --time-limit, --seed
OptionGroup stopping_options();
OptionGroup checkpoint_options();
/// --step, --batch and the other settings of single methods.
OptionGroup method_options();
/// --config, --quiet and perhaps --help-methods
OptionGroup general_options(bool has_methods);

/// Each reads those of its options that are present, so a command may offer only some.
Problem read_problem(const Arguments& arguments);
Options read_fit_options(const Arguments& arguments, Inner default_inner = Inner::local);

}  // namespace shardfit::cli
