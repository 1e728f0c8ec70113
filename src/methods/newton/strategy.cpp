#include "methods/newton/strategy.hpp"

#include <fmt/format.h>

#include "kernels/row.hpp"
#include "methods/newton/knob.hpp"
#include "shardfit/error.hpp"

namespace shardfit::newton {
namespace {

/// The steps over which the pace is measured.
constexpr Index kPaceWindow = 6;
/// A certificate at the default tolerance takes a last step that gains about this little.
constexpr double kFinalFall = 1e-9;
/// After this many steps without an end, a better preconditioner is worth any price.
constexpr Index kPatience = 100;

}  // namespace

Strategy::Strategy(const Objective& objective, const Choices& choices)
    : objective_(objective), costs_(objective), choices_(choices), rows_(objective.total_rows()) {
  plan_ = first_plan(objective.outputs() > 1);
  if (plan_.coupled && (!has_room(plan_) || price(plan_) > knob("COUPLE", 4))) plan_ = first_plan(false);
  // Dense columns are mostly correlated, and the diagonal is then slow.
  const double affordable = objective.rows().is_sparse() ? 12 : 40;
  factor_ = choices.factor.value_or(has_room(plan_) && price(plan_) <= affordable);
  if (factor_ && !has_room(plan_)) {
    throw InputError(fmt::format("--preconditioner factor: {} columns are too many for a Cholesky "
                                 "factor; use diagonal",
                                 objective.columns()));
  }
}

Index Strategy::blocks(const FactorPlan& plan) const {
  return plan.coupled ? 1 : objective_.outputs();
}

Index Strategy::block_size(const FactorPlan& plan) const { return objective_.size() / blocks(plan); }

bool Strategy::has_room(const FactorPlan& plan) const {
  return costs_.has_room(block_size(plan), blocks(plan), plan.precise ? 8 : 4);
}

double Strategy::price(const FactorPlan& plan) const {
  const double row = costs_.hessian_row(block_size(plan), objective_.outputs() / blocks(plan));
  const double seconds = static_cast<double>(blocks(plan) * plan.sample_rows) * row +
                         costs_.factorization(block_size(plan), blocks(plan));
  return (plan.precise ? 2 : 1) * seconds / costs_.pass();
}

FactorPlan Strategy::first_plan(bool coupled) const {
  FactorPlan plan{.coupled = coupled, .draw_number = plan_.draw_number};
  const Index size = block_size(plan);
  plan.precise = size <= 32;
  // As many rows as cost a part of a pass, but enough to span the columns.
  const double row = static_cast<double>(blocks(plan)) *
                     costs_.hessian_row(size, objective_.outputs() / blocks(plan));
  const double cheap = knob("BUDGET", 0.4) * costs_.pass() / row;
  const double needed = static_cast<double>(size) * std::clamp(knob("NEED", 3000) / static_cast<double>(size), 1.0, 10.0);
  const auto wanted = static_cast<Index>(std::clamp(cheap, needed, 400.0 * static_cast<double>(size)));
  plan.sample_rows = std::min(choices_.sample_rows.value_or(2 * wanted > rows_ ? rows_ : wanted), rows_);
  return plan;
}

FactorPlan Strategy::better_plan() const {
  if (!factor_) return plan_;
  FactorPlan better = plan_;
  const bool sample_is_small = plan_.sample_rows < 12 * block_size(plan_);
  const bool can_grow = !choices_.sample_rows && plan_.sample_rows < rows_;
  if (objective_.outputs() > 1 && !plan_.coupled && !(sample_is_small && can_grow) &&
      has_room(first_plan(true))) {
    return first_plan(true);
  }
  if (can_grow) better.sample_rows = std::min(4 * plan_.sample_rows, rows_);
  if (!sample_is_small || !can_grow) better.precise = true;
  if (!has_room(better)) better.precise = plan_.precise;
  return better;
}

double Strategy::sampled_passes() const {
  return static_cast<double>(blocks(plan_) * plan_.sample_rows) / static_cast<double>(rows_);
}

Index Strategy::probe_rows() const {
  const bool bound_by_memory = !objective_.rows().is_sparse() || knob("FUSE", 0) > 0;
  constexpr Index kProbeRows = 1024;
  if (!factor_ || !bound_by_memory || rows_ < 4 * kProbeRows) return 0;
  return std::max(kProbeRows, rows_ / 100);
}

Index Strategy::pair_capacity() const {
  // As many as cost about half a pass to apply, each pair being read twice a step.
  const double ranks = objective_.communicator().size();
  const double pair = 5 * static_cast<double>(objective_.size()) * 8 / 10e9 / ranks;
  const double budget = (escalated_at_ > 0 ? 2 : 0.25) * costs_.pass();
  return static_cast<Index>(knob("MEM", std::clamp(budget / pair, 2.0, escalated_at_ > 0 ? 100.0 : 30.0)));
}

std::string Strategy::describe() const {
  if (!factor_) return "L-BFGS on the Hessian's diagonal";
  const std::string rows =
      samples_rows() ? fmt::format("{} sampled rows", plan_.sample_rows) : "all rows";
  return fmt::format("L-BFGS on a Cholesky factor{} from {}",
                     blocks(plan_) > 1 ? " for each class" : "", rows);
}

void Strategy::record(double fall, double value) {
  ++iterations_;
  const Index kept = std::min(falls_.size(), 4 * kPaceWindow - 1);
  Vector falls(kept + 1);
  falls << falls_.tail(kept), value > 0 ? fall / value : 0;
  falls_.swap(falls);
}

double Strategy::iterations_left() const {
  const Index window = std::min(falls_.size(), iterations_ - escalated_at_) / 2;
  if (2 * window < kPaceWindow) return 0;
  const double recent = falls_.tail(window).mean();
  const double earlier = falls_.segment(falls_.size() - 2 * window, window).mean();
  const double pace = std::max(std::log(earlier / recent) / static_cast<double>(window), 1e-3);
  return std::max(std::log(recent / kFinalFall), 2.0) / pace;
}

bool Strategy::wants_refresh(const std::function<double()>& drift) {
  const auto age = static_cast<double>(iterations_ - refreshed_at_);
  const auto spent = static_cast<double>(iterations_ - escalated_at_);
  const double left = iterations_left();

  // Like renting skis: buy the better one once the steps already taken, and those still ahead,
  // both cost more than it does.
  const double better = price(better_plan());
  const bool slow = left > knob("SLOW", 15) + 3 * better && spent >= better;
  if ((slow || spent >= kPatience) && knob("ESC", 1) > 0) {
    escalate();
    return true;
  }

  if (objective_.loss().traits().quadratic) return false;
  const double cost = factor_ ? price(plan_) : (objective_.outputs() > 1 ? 4 : 1);
  const double d = drift();
  if (knob("V", 0) > 1 && objective_.communicator().is_root()) std::fprintf(stderr, "  drift %.3f cost %.2f left %.0f\n", d, cost, left);
  return age * std::min(d, 1.0) > knob("DRIFT", 0.2) * cost && d > knob("DMIN", 0.03);
}

void Strategy::plan_refresh() {
  refreshed_at_ = iterations_;
  ++plan_.draw_number;
}

void Strategy::escalate() {
  escalated_at_ = std::max<Index>(iterations_, 1);
  if (factor_) {
    plan_ = better_plan();
  } else {
    factor_ = !choices_.factor && has_room(plan_);
  }
}

void Strategy::state(Archive& archive) {
  archive.scalar("factor", factor_);
  archive.scalar("sample_rows", plan_.sample_rows);
  archive.scalar("coupled", plan_.coupled);
  archive.scalar("precise", plan_.precise);
  archive.scalar("draw_number", plan_.draw_number);
  archive.scalar("iterations", iterations_);
  archive.scalar("refreshed_at", refreshed_at_);
  archive.scalar("escalated_at", escalated_at_);
  archive.vector("falls", falls_);
}

}  // namespace shardfit::newton
