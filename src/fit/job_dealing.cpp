// A local epoch sees its rank's rows alone, and where the input is sorted those pose another
// problem than the whole. So the rows are dealt out first, in a way that suits their owner:
//
//   the library's                 are moved, and their old memory is given back meanwhile;
//   a caller's, on threads        are read where they lie;
//   a caller's, on processes      are copied if they are few; otherwise a sample is, if need be.
#include <cmath>

#include "fit/job.hpp"
#include "methods/registry.hpp"

namespace shardfit {
namespace {

/// A copy of so few entries a rank is small beside what a process takes anyway.
constexpr Index kEntriesWorthNoCare = Index{1} << 22;
/// A sample of one row in so many keeps a rank within 1.3 times its data.
constexpr Index kThinning = 5;

/// Whether some rank's means of the columns, or of the targets, are further from those of all rows
/// than chance allows.
bool ranks_differ(const Communicator& ranks, const Observations& data, Index total_rows) {
  const Index columns = data.design.columns();
  Eigen::ArrayXXd own = Eigen::ArrayXXd::Zero(2, columns + 1);
  const auto add = [&](Index column, double value) {
    own(0, column) += value;
    own(1, column) += value * value;
  };
  for (Index i = 0; i < data.rows(); ++i) {
    for_each_entry(data.design.row(i), add);
    add(columns, data.targets[i]);
  }
  Eigen::ArrayXXd means = own / static_cast<double>(total_rows);
  ranks.sum_in_place(means);

  // The square of a mean's distance over its standard error is about 1 by chance.
  const auto count = static_cast<double>(data.rows());
  const auto surprise = [&](Index j) {
    const double variance = means(1, j) - means(0, j) * means(0, j);
    const double excess = own(0, j) - count * means(0, j);
    return count > 0 && variance > 1e-9 * means(1, j) ? excess * excess / (count * variance) : 0;
  };
  constexpr double kBeyondChance = 25;
  double sum = 0;
  for (Index j = 0; j < columns; ++j) sum += surprise(j);
  return ranks.any(surprise(columns) > kBeyondChance ||
                   sum > 2 * static_cast<double>(columns) + kBeyondChance);
}

}  // namespace

std::string Job::usual_deal(bool is_free, bool needs_all) const {
  if (is_free || communicator.max(data.design.entries()) <= kEntriesWorthNoCare) return "all";
  if (!ranks_differ(communicator, data, total_rows)) return "none";
  if (!needs_all) return "sample";
  if (options.on_warning) {
    options.on_warning(say(
        "the ranks hold unlike rows, which slows {}: shuffle them, or allow a copy with `deal all`",
        options.solver));
  }
  return "none";
}

void Job::deal_rows(RowOwner owner) {
  if (!is_convex(problem) || options.inner != Inner::local) return;
  const bool is_lda = problem.model == "lda";
  const MethodEntry::Draws draws = find_method(is_lda ? "qsvrg" : options.solver).draws;
  if (draws == MethodEntry::Draws::nothing) return;
  const bool needs_all = draws == MethodEntry::Draws::every_row;
  const auto given = settings.choice("deal", {"all", "sample", "none"});
  demand(given != "sample" || !needs_all, "{} must draw from every row: use `deal all`",
         options.solver);
  if (communicator.size() == 1) return;

  const bool ours = owner == RowOwner::library;
  const bool shared = options.threads > 1;
  const std::string kind = given ? *given : usual_deal(ours || shared, needs_all);
  if (kind == "none") return;
  // This refuses a value that is not finite, while its row still has the input's number.
  static_cast<void>(objective().statistics());

  deal_.emplace(communicator, data.design, options.seed, kind == "sample" ? kThinning : 1);
  if (kind == "all" && (ours || !shared)) {
    if (!options.checkpoint.empty()) identity_as_given = identify_job(*this);
    moved_ = deal_->move_rows(data, ours);
    const Origin* origin = data.origin;
    data = Observations(moved_);
    data.origin = origin;
  } else if (shared && !ours) {
    loan_ = {&*deal_, deal_->views(data.design), deal_->row_arrays(data)};
  } else {
    loan_ = {&*deal_, {}, deal_->move_rows(data, false)};
    const Design rows = Observations(loan_.kept).design;
    for (Index i = 0; i < rows.rows(); ++i) loan_.rows.push_back(rows.row(i));
  }
}

}  // namespace shardfit
