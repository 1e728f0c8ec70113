// Q-SVRG on any quadratic given as a sum: Algorithm 1 of Kahale's "Improved SVRG for quadratic
// functions". The difference of a drawn term's gradients at theta_k and theta_0 is the paper's
// Q_k (theta_k - theta_0), so that
//
//   theta_{k+1} = theta_k - alpha (Q_k (theta_k - theta_0) + grad F(theta_0)),   alpha = 1 / L,
//
// and the next theta_0 is the mean of theta_0 to theta_{m-1}. Where each term has its own L_i, it
// is drawn in proportion to that, and L is their mean.
#include <fmt/format.h>

#include <algorithm>

#include "methods/finite_sum/methods.hpp"

namespace shardfit {
namespace {

class QuadraticSvrg final : public SumMethod {
 public:
  explicit QuadraticSvrg(const SumContext& context) : sum_(context.sum) {
    const Index rows = sum_.total_rows();
    batch_ = std::min(context.settings.count("batch", rows).value_or(1), rows);
    const Index length = context.settings.count("epoch-length", rows).value_or(rows);
    iterates_ = std::max<Index>(length / batch_, 2);
  }

  [[nodiscard]] std::string detail() const override {
    return fmt::format("means of {} iterates, batch {}", iterates_, batch_);
  }
  [[nodiscard]] Step default_step() const override { return {1, true}; }
  [[nodiscard]] bool uses_all_rows() const override { return true; }
  [[nodiscard]] bool draws_by_smoothness() const override { return true; }

  void advance(SumIterate& iterate, double step) override {
    const Index round = iterate.rounds++;
    const Vector& start = iterate.x;
    const Vector gradient = sum_.gradient({round, 0, sum_.total_rows()}, start);
    // The first difference is zero.
    Vector theta = start - step * gradient;
    Vector moves = theta - start;
    for (Index k = 1; k + 1 < iterates_; ++k) {
      theta -= step * (sum_.weighted_difference({round, k, batch_}, theta, start) + gradient);
      moves += theta - start;
    }
    iterate.x += moves / static_cast<double>(iterates_);
  }

 private:
  DistributedSum& sum_;
  Index batch_ = 1;
  Index iterates_ = 2;  ///< m
};

}  // namespace

std::unique_ptr<SumMethod> make_quadratic_svrg(const SumContext& context) {
  return std::make_unique<QuadraticSvrg>(context);
}

}  // namespace shardfit
