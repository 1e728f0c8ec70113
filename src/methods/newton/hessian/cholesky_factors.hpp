#pragma once

#include <variant>

#include "methods/newton/hessian/hessian.hpp"

namespace shardfit::newton {

/// Cholesky factors of a Hessian's blocks. One block for the whole problem is factored by all ranks
/// together, and several are dealt out. All calls are collective.
class CholeskyFactors {
 public:
  CholeskyFactors(const Workspace& workspace, Hessian& hessian)
      : workspace_(workspace), hessian_(hessian) {}

  /// It turns to double if float will not do. False if double will not either.
  bool build();
  void clear() { factors_ = {}; }
  /// v = H^-1 v, on all ranks.
  void solve(Vector& v) const;

 private:
  template <class T>
  bool build_in(double most_jitter);
  template <class T>
  bool factor(blas::MatrixOf<T>& matrix, double most_jitter) const;
  [[nodiscard]] bool is_shared() const { return hessian_.blocks() == 1; }

  const Workspace& workspace_;
  Hessian& hessian_;
  /// Empty for another rank's block.
  std::variant<std::vector<Eigen::MatrixXf>, std::vector<Eigen::MatrixXd>> factors_;
};

}  // namespace shardfit::newton
