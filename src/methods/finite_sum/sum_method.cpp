#include "methods/finite_sum/sum_method.hpp"

#include <algorithm>
#include <cmath>

#include "messages/message.hpp"

namespace shardfit {

Index SumContext::step_batch(Index least) const {
  const Index rows = sum.total_rows();
  // A net needs rows enough for fast matrix products, and a few steps in each pass.
  if (profile.is_net()) return std::min(std::clamp<Index>(rows / 16, 16, 128), rows);
  const auto fourth_root = static_cast<Index>(std::pow(static_cast<double>(rows), 0.25));
  return std::min(std::max({Index{4}, fourth_root, least}), std::max<Index>(rows / 4, 1));
}

// 1 / (F's smoothness + the variance of the batches' smoothness), in units of 1 / L.
Step SumContext::stable_step(Index batch, Index noise_terms) const {
  return {1 / (profile.alignment + static_cast<double>(noise_terms) / static_cast<double>(batch)),
          true};
}

std::vector<SettingInfo> sum_method_settings() {
  return {
      {"step", "X",
       "snvrg, snvrg-pl, scsg, momentum, adam, and sgd on nonconvex models: the step (default: "
       "from the data, and cut if F rises)"},
      {"batch", "N",
       "snvrg, snvrg-pl, scsg: the base batch B (default: n; 256 for a net). momentum, adam: the "
       "rows in a step (default: from the data; 128 for a net)"},
      {"sampling", "KIND",
       "snvrg, snvrg-pl, scsg, momentum, adam: uniform, or stratified, which gives all ranks "
       "equal work (default: uniform; stratified for a net)"},
      {"decay-every", "PASSES",
       say("snvrg, snvrg-pl, scsg, momentum, adam, and sgd on nonconvex models: multiply the step "
           "by "
           "`decay-factor` this often (default: for a net once, before the last fifth of "
           "`max-passes`)")},
      {"decay-factor", "X", say("see `decay-every`; 1 keeps the step (default: 0.1)")},
      {"momentum", "X",
       "momentum, adam: the share of the old velocity that a step keeps (default: 0.9)"},
      {"levels", "K", "snvrg, snvrg-pl: the number of nested loops (default: 2)"},
      {"nesting", "practical|theory",
       "snvrg, snvrg-pl: loop lengths and batches as in the paper's experiments, or as in its "
       "Lemma 4.1 (default: practical)"},
      {"batch-ratio", "N",
       "snvrg, snvrg-pl, scsg: each loop's length, and one level's batch over the next's "
       "(default: from the data; 2 for a net)"},
      {"loop-lengths", "T1,T2,...", "snvrg, snvrg-pl, scsg: the loops' lengths, one by one"},
      {"level-batches", "B1,B2,...", "snvrg, snvrg-pl, scsg: the levels' batches, one by one"},
      {"stage-epochs", "S", "snvrg-pl: runs of Algorithm 1 between restarts (default: 4)"},
      {"iterate", "last|random",
       "snvrg, scsg on nonconvex models: the iterate that becomes the model (default: last)"}};
}

}  // namespace shardfit
