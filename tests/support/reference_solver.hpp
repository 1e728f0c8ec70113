#pragma once

#include <Eigen/Core>
#include <string>

/// A slow, plain solver in extended precision, to judge the library by. It shares no code with it.
namespace shardfit::test::reference {

using Real = long double;
using Reals = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

struct Problem {
  std::string loss{};
  double parameter = 0;
  Eigen::Index outputs = 1;
  Eigen::MatrixXd x{};  ///< With a last column of ones for an intercept.
  /// One a row. Classes count from 0, and the weights need not sum to 1.
  Eigen::VectorXd y{}, weights{}, offsets{};
  /// One a column.
  Eigen::VectorXd l2{}, l1{}, lower{}, upper{};
};

/// The margins of w, which is columns x outputs, with no digit lost where their terms cancel.
Reals margins(const Problem& problem, const Reals& w);
/// F at w. It is infinite outside the bounds.
Real value(const Problem& problem, const Reals& w);

/// A barrier method with Newton steps by QR. It takes about 200 x rows x parameters^2 operations.
Reals minimize(const Problem& given);

/// Whether some rows are perfectly separable, by linear programming. A direction may take the other
/// rows the wrong way by `leeway` times its gain in all.
bool is_separable(const Problem& problem, double leeway);

}  // namespace shardfit::test::reference
