#include "methods/newton/strategy.hpp"

#include <fmt/format.h>

#include "messages/message.hpp"

namespace shardfit::newton {
namespace {

/// The fewest steps over which the pace is measured.
constexpr Index kPaceWindow = 6;
/// A certificate at the default tolerance takes a last step that gains about this little.
constexpr double kFinalFall = 1e-9;
/// After this many steps without an end, a better preconditioner is worth any price.
constexpr Index kPatience = 100;
/// A first sample has this many rows, within 1 to 10 for each variable, even where they are dear.
constexpr double kSpanningRows = 2500;
/// It has no more than this many, or 100 for each variable, even where they are cheap.
constexpr double kAmpleRows = 20000;
/// In passes: above this, softmax starts with one factor a class rather than one for all.
constexpr double kMostCoupledPrice = 8;
/// Nearer the optimum than this relative fall, scaling the model up gains nothing.
constexpr double kLeastFallForGrowth = 1e-3;
/// A sketch costs at most this many passes, and is not tried with fewer rows than that.
constexpr double kMostSketchPrice = 3;
constexpr Index kLeastSketchRows = 128;

}  // namespace

Strategy::Strategy(const Objective& objective, const Choices& choices)
    : objective_(objective), costs_(objective), choices_(choices), rows_(objective.total_rows()) {
  plan_ = first_plan();
  if (choices.factor == true && plan_.kind == Kind::diagonal) {
    throw refusal(
        "`preconditioner factor`: {} columns are too many for a Cholesky factor; use diagonal",
        objective.columns());
  }
  if (const auto sketch = sketch_plan()) plan_ = *sketch;
}

Plan Strategy::first_plan() const {
  const Plan matrix = first_matrix_plan();
  // Dense columns are mostly correlated, and the diagonal is then slow.
  const double affordable = objective_.rows().is_sparse() ? 20 : 40;
  return choices_.factor.value_or(price(matrix) <= affordable) ? matrix : Plan{};
}

std::optional<Plan> Strategy::sketch_plan() const {
  if (choices_.factor || objective_.rows().is_sparse() || objective_.outputs() > 1) return {};
  Plan sketch{.kind = Kind::sketch, .sample_rows = std::min(objective_.columns() / 2, rows_ / 4)};
  while (sketch.sample_rows >= kLeastSketchRows && price(sketch) > kMostSketchPrice) {
    sketch.sample_rows -= sketch.sample_rows / 8;
  }
  const bool saves = plan_.kind == Kind::diagonal || price(plan_) > 2 * price(sketch);
  if (sketch.sample_rows < kLeastSketchRows || !saves) return {};
  return sketch;
}

void Strategy::drop_sketch() {
  const std::uint64_t draw_number = plan_.draw_number;
  plan_ = first_plan();
  plan_.draw_number = draw_number;
}

Index Strategy::blocks(const Plan& plan) const { return plan.coupled ? 1 : objective_.outputs(); }

Index Strategy::block_size(const Plan& plan) const { return objective_.size() / blocks(plan); }

bool Strategy::has_room(const Plan& plan) const {
  if (plan.kind == Kind::row_space) return costs_.has_room(rows_, 1, 8 * objective_.outputs());
  return costs_.has_room(block_size(plan), blocks(plan), plan.precise ? 8 : 4);
}

double Strategy::price(const Plan& plan) const {
  const auto count = static_cast<double>(blocks(plan));
  if (plan.kind == Kind::diagonal) return std::min(count, 4.0);
  if (plan.kind == Kind::sketch) return costs_.sketch(plan.sample_rows) / costs_.pass();
  if (plan.kind == Kind::row_space) {
    const double gram = plan_.kind == Kind::row_space ? 0 : costs_.row_gram();
    return (gram + 2 * count * costs_.factorization(rows_)) / costs_.pass();
  }
  const double row = costs_.hessian_row(block_size(plan), objective_.outputs() / blocks(plan));
  const double seconds = count * static_cast<double>(plan.sample_rows) * row +
                         costs_.factorization(block_size(plan), blocks(plan));
  return (plan.precise ? 2 : 1) * seconds / costs_.pass();
}

Plan Strategy::first_factor(bool coupled) const {
  Plan plan{.kind = Kind::factor, .coupled = coupled, .draw_number = plan_.draw_number};
  const auto size = static_cast<double>(block_size(plan));
  plan.precise = size <= 32;
  // As many rows as cost a part of a pass, but enough to span the columns.
  const double row = static_cast<double>(blocks(plan)) *
                     costs_.hessian_row(block_size(plan), objective_.outputs() / blocks(plan));
  const double cheap = 0.8 * costs_.pass() / row;
  const double needed = std::clamp(kSpanningRows, size, 10 * size);
  const auto wanted =
      static_cast<Index>(std::clamp(cheap, needed, std::max(kAmpleRows, 100 * size)));
  plan.sample_rows =
      std::min(choices_.sample_rows.value_or(2 * wanted > rows_ ? rows_ : wanted), rows_);
  return plan;
}

Plan Strategy::first_matrix_plan() const {
  Plan factor = first_factor(objective_.outputs() > 1);
  if (factor.coupled && (!has_room(factor) || price(factor) > kMostCoupledPrice))
    factor = first_factor(false);
  const Plan row_space{.kind = Kind::row_space};
  const bool wide = rows_ < objective_.columns() && !choices_.sample_rows && has_room(row_space);
  if (wide && (!has_room(factor) || price(row_space) < 3 * price(factor))) return row_space;
  return has_room(factor) ? factor : Plan{};
}

Plan Strategy::better_plan() const {
  if (plan_.kind == Kind::diagonal) {
    const Plan matrix = first_matrix_plan();
    return choices_.factor || matrix.kind == Kind::diagonal ? plan_ : matrix;
  }
  if (plan_.kind == Kind::sketch) return first_plan();
  if (plan_.kind == Kind::row_space) return plan_;
  const bool sample_is_small = plan_.sample_rows < 12 * block_size(plan_);
  const bool can_grow = !choices_.sample_rows && plan_.sample_rows < rows_;
  if (blocks(plan_) > 1 && !(sample_is_small && can_grow) && has_room(first_factor(true))) {
    return first_factor(true);
  }
  Plan better = plan_;
  if (can_grow) better.sample_rows = std::min(4 * plan_.sample_rows, rows_);
  if (!sample_is_small || !can_grow) better.precise = true;
  if (!has_room(better)) better.precise = plan_.precise;
  return better;
}

bool Strategy::samples_rows() const {
  return plan_.kind == Kind::sketch || (plan_.kind == Kind::factor && plan_.sample_rows < rows_);
}

double Strategy::sampled_passes() const {
  // Each class's block reads a sample for one output, where a pass reads the rows for all.
  return static_cast<double>(plan_.sample_rows) / static_cast<double>(rows_);
}

Index Strategy::probe_rows() const {
  constexpr Index kProbeRows = 1024;
  if (plan_.kind == Kind::row_space || rows_ < 8 * kProbeRows) return 0;
  return std::max(kProbeRows, std::min(rows_ / 200, kProbeRows * objective_.communicator().size()));
}

Index Strategy::pair_capacity() const {
  // As many as cost a part of a pass to apply, and more once the problem has proved hard.
  const double budget = (escalated_at_ > 0 ? 2 : 0.2) * costs_.pass();
  const double most = escalated_at_ > 0 ? 100 : std::clamp(costs_.roomy_pairs(), 2.0, 30.0);
  return static_cast<Index>(std::clamp(budget / costs_.secant_pair(), 2.0, most));
}

std::string Strategy::describe() const {
  if (plan_.kind == Kind::diagonal) return "L-BFGS on the Hessian's diagonal";
  if (plan_.kind == Kind::row_space) return "L-BFGS on a Cholesky factor in the space of the rows";
  if (plan_.kind == Kind::sketch) {
    return fmt::format("L-BFGS on a sketch of {} sampled rows", plan_.sample_rows);
  }
  return fmt::format(
      "L-BFGS on a Cholesky factor{} from {}", blocks(plan_) > 1 ? " for each class" : "",
      samples_rows() ? fmt::format("{} sampled rows", plan_.sample_rows) : "all rows");
}

void Strategy::record(double fall, double value) {
  ++iterations_;
  const Index kept = std::min(falls_.size(), 4 * kPaceWindow - 1);
  Vector falls(kept + 1);
  falls << falls_.tail(kept), value > 0 ? fall / value : 0;
  falls_.swap(falls);
}

double Strategy::iterations_left() const {
  const Index window = std::min(falls_.size(), iterations_ - paced_from_) / 2;
  if (2 * window < kPaceWindow) return 0;
  const double recent = falls_.tail(window).mean();
  const double earlier = falls_.segment(falls_.size() - 2 * window, window).mean();
  const double pace = std::max(std::log(earlier / recent) / static_cast<double>(window), 1e-3);
  return std::max(std::log(recent / kFinalFall), 2.0) / pace;
}

// Like renting skis: buy once the steps already taken, and those still ahead, both cost more.
bool Strategy::wants_better() const {
  const Index spent = iterations_ - paced_from_;
  const double better = price(better_plan());
  const bool slow = iterations_left() > 15 + 3 * better && static_cast<double>(spent) >= better;
  return spent >= kPatience || (slow && better_plan() != plan_);
}

void Strategy::escalate() {
  escalated_at_ = std::max<Index>(iterations_, 1);
  plan_ = better_plan();
  restart_pace();
}

void Strategy::restart_pace() { paced_from_ = iterations_; }

bool Strategy::wants_refresh(double drift) const {
  // The drift is a mean, and overlooks the few rows of a rare column; slow progress betrays them.
  const Index last = falls_.size() - 1;
  const bool slow =
      last > 0 && falls_[last] > 0.15 * falls_[last - 1] && plan_.kind != Kind::diagonal;
  const double harm = std::clamp(drift, slow && drift > 0 ? 0.15 : 0, 1.0);
  // Staleness wastes about `harm` of each step, and less of a step on the diagonal.
  const double cost = (plan_.kind == Kind::diagonal ? 2 : 0.3) * price(plan_);
  return harm > 0.03 && static_cast<double>(iterations_ - refreshed_at_) * harm > cost;
}

void Strategy::note_refresh() {
  refreshed_at_ = iterations_;
  ++plan_.draw_number;
}

bool Strategy::tries_growth(double fall, double value) const {
  const LossTraits& loss = objective_.loss().traits();
  return loss.task != Task::regression && loss.may_be_unbounded && plan_.kind != Kind::diagonal &&
         fall > kLeastFallForGrowth * value;
}

void Strategy::state(Archive& archive) {
  archive.scalar("kind", plan_.kind);
  archive.scalar("sample_rows", plan_.sample_rows);
  archive.scalar("coupled", plan_.coupled);
  archive.scalar("precise", plan_.precise);
  archive.scalar("draw_number", plan_.draw_number);
  archive.scalar("iterations", iterations_);
  archive.scalar("refreshed_at", refreshed_at_);
  archive.scalar("escalated_at", escalated_at_);
  archive.scalar("paced_from", paced_from_);
  archive.vector("falls", falls_);
}

}  // namespace shardfit::newton
