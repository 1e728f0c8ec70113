#pragma once

#include <memory>
#include <optional>

#include "fit/loop/identity.hpp"
#include "io/rows/deal.hpp"
#include "kernels/blas.hpp"
#include "messages/message.hpp"
#include "methods/base/settings.hpp"
#include "mpi/stop_request.hpp"
#include "objective/labels.hpp"
#include "objective/objective.hpp"
#include "objective/preparation.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {

/// Whose the rows are, and so whether a copy of them may give their memory back.
enum class RowOwner { caller, library };

/// One rank's part in a fit or a path, checked and ready. It outlives any Iteration made from it.
class Job {
 public:
  /// Collective. With `options.threads`, every rank is given all rows, and takes its share.
  Job(const Session& session, const Observations& given, Problem posed, Options chosen,
      RowOwner owner);

  [[nodiscard]] Objective objective() const {
    return {communicator, data, *loss, penalty, problem.intercept};
  }
  /// The user's, of which the design may leave some out.
  [[nodiscard]] Index features() const { return data.design.map().features(); }
  [[nodiscard]] bool returns_model() const {
    return options.model_on_every_rank || communicator.is_root();
  }
  /// All that is known before solving. The model has the design's columns.
  [[nodiscard]] Result blank_result() const;
  /// Takes a fitted model from the columns as they were solved to the user's own features.
  void to_original_columns(Model& model) const;
  /// The input's names for columns and classes; numbers from 0 for rows from elsewhere.
  [[nodiscard]] Schema schema() const;

  /// The deal that has taken `data` out of the input's order, or null.
  [[nodiscard]] const io::Deal* reordering() const {
    return deal_ && loan() == nullptr ? &*deal_ : nullptr;
  }
  /// The rows that local epochs draw in place of `data`, or null.
  [[nodiscard]] const io::Loan* loan() const { return loan_.deal != nullptr ? &loan_ : nullptr; }

  Communicator communicator;
  Problem problem;
  Options options;  ///< Any warm start has the job's kind, columns, classes and scaling.
  mutable Settings settings;
  StopRequest stop;
  Observations
      data;  ///< Scaled and weighted as the problem says, with targets as the loss takes them.
  std::vector<double> classes;
  Index total_rows = 0;
  Index weighted_rows = 0;   ///< Those of positive weight: the n of a penalty like 1/n.
  bool has_offsets = false;  ///< On any rank.
  std::unique_ptr<Loss> loss;
  Penalty penalty;  ///< With the factors and bounds, which a path keeps through Penalty::at.
  std::optional<ColumnScaling> scaling;
  std::optional<Identity> identity_as_given;  ///< From before a reordering, for checkpoints.

 private:
  void admit_data();
  /// Gives the design the storage, columns and scaling that the solver will work on.
  void lay_out(RowOwner& owner);
  /// For a method with local epochs. It comes last, since it may replace `data`.
  void deal_rows(RowOwner owner);
  [[nodiscard]] std::string usual_deal(bool is_free, bool needs_all) const;

  blas::SingleThread one_thread_{communicator};
  std::optional<Labels> labels_;
  std::vector<double> balanced_weights_;
  std::optional<io::Deal> deal_;
  Shard moved_;
  io::Loan loan_;
  std::optional<ColumnTerms> terms_;
  std::optional<ColumnTerms> given_terms_;  ///< From before standardizing.
};

/// Returns work(session, options), or rank 0's if the options ask for ranks on threads.
template <class Work>
auto on_ranks(const Session& session, const Options& options, Work work) {
  if (options.threads == 1) return work(session, options);
  demand(session.size() == 1, "`threads` needs a session of one rank, and this has {}",
         session.size());
  Options silent = options;
  silent.on_progress = nullptr;
  silent.on_warning = nullptr;
  silent.model_on_every_rank = false;
  decltype(work(session, options)) result;
  run_on_threads(options.threads, [&](const Session& rank) {
    auto own = work(rank, rank.is_root() ? options : silent);
    if (rank.is_root()) result = std::move(own);
  });
  return result;
}

/// Collective. One pass over the data.
Identity identify_job(const Job& job);
/// Collective. Of an array that is cut among the ranks; this rank's part begins at `first`.
std::string fingerprint_values(const Communicator& communicator, std::span<const double> values,
                               Index first);

}  // namespace shardfit
