#include "methods/newton/hessian/sampled_hessian.hpp"

#include <map>
#include <numeric>

#include "methods/newton/common/constants.hpp"

namespace shardfit::newton {
namespace {

/// `variables` are in the order of their columns.
GramBuilder gram_of(const Design& rows, const Coordinates& coordinates,
                    const std::vector<Index>& variables) {
  std::vector<Index> columns(variables.size());
  std::ranges::transform(variables, columns.begin(),
                         [&](Index v) { return coordinates.column(v); });
  return {rows, columns, coordinates.centres(variables), coordinates.scales(variables)};
}

using ClassPair = std::pair<Index, Index>;

std::map<ClassPair, RowSample> draw_class_pairs(const Objective& objective,
                                                const Curvature& curvature, const RowSample& sample,
                                                double pairs) {
  std::map<ClassPair, RowSample> terms;
  Vector p(objective.outputs());
  for (Index k = 0; k < p.size(); ++k) {
    for (Index l = k + 1; l < p.size(); ++l) terms[{k, l}];
  }
  double position = 0.5;  // The pairs' chances are laid end to end, with a mark every unit.
  for (std::size_t t = 0; t < sample.rows.size(); ++t) {
    const Index row = sample.rows[t];
    for (Index k = 0; k < p.size(); ++k) p[k] = curvature.probability(row, k);
    const double rate = 2 * pairs / (curvature.at(row, Curvature::kAllOutputs) + kTiny);
    for (Index k = 0; k < p.size(); ++k) {
      for (Index l = k + 1; l < p.size(); ++l) {
        const double chance = std::min(rate * p[k] * p[l], 1.0);
        if ((position += chance) < 1) continue;
        position -= 1;
        RowSample& pair = terms[{k, l}];
        pair.rows.push_back(row);
        pair.weights.push_back(sample.weights[t] * p[k] * p[l] / chance);
      }
    }
  }
  return terms;
}

}  // namespace

template <class T>
void add_terms(const Objective& objective, const Coordinates& coordinates, const RowSample& terms,
               blas::MatrixOf<T>& hessian) {
  if (coordinates.size() == 0 || terms.rows.empty()) return;
  std::vector<Index> variables(coordinates.size());
  std::iota(variables.begin(), variables.end(), 0);
  gram_of(objective.design(), coordinates, variables).add(terms, hessian);
}

template <class T>
void add_class_pairs(const Objective& objective, const Curvature& curvature,
                     const Coordinates& coordinates, const RowSample& sample, double pairs,
                     const std::function<void()>& before_pair, blas::MatrixOf<T>& hessian) {
  std::vector<Range> runs(objective.outputs());
  for (const Range run : coordinates.runs) runs[coordinates.output(run.first)] = run;
  blas::MatrixOf<T> gram;
  for (const auto& [classes, terms] : draw_class_pairs(objective, curvature, sample, pairs)) {
    before_pair();
    if (terms.rows.empty()) continue;
    // One Gram matrix on the columns of either class serves all three of their blocks.
    const std::array both{runs[classes.first], runs[classes.second]};
    std::vector<Index> variables;
    std::array<std::vector<Index>, 2> places;
    for (std::array next{both[0].first, both[1].first};;) {
      const auto column = [&](int side) {
        return next[side] < both[side].last ? coordinates.column(next[side]) : coordinates.stride;
      };
      const Index least = std::min(column(0), column(1));
      if (least == coordinates.stride) break;
      variables.push_back(next[column(0) == least ? 0 : 1]);
      for (const int side : {0, 1}) {
        if (column(side) != least) continue;
        places[side].push_back(std::ssize(variables) - 1);
        ++next[side];
      }
    }
    if (variables.empty()) continue;
    gram.setZero(std::ssize(variables), std::ssize(variables));
    gram_of(objective.design(), coordinates, variables).add(terms, gram);
    gram.template triangularView<Eigen::StrictlyUpper>() = gram.transpose();
    for (const auto& [a, b] : {std::pair{0, 0}, {1, 1}, {1, 0}}) {
      hessian.block(both[a].first, both[b].first, both[a].size(), both[b].size()) +=
          static_cast<T>(a == b ? 1 : -1) * gram(places[a], places[b]);
    }
  }
}

template void add_terms(const Objective&, const Coordinates&, const RowSample&, Eigen::MatrixXf&);
template void add_terms(const Objective&, const Coordinates&, const RowSample&, Eigen::MatrixXd&);
template void add_class_pairs(const Objective&, const Curvature&, const Coordinates&,
                              const RowSample&, double, const std::function<void()>&,
                              Eigen::MatrixXf&);
template void add_class_pairs(const Objective&, const Curvature&, const Coordinates&,
                              const RowSample&, double, const std::function<void()>&,
                              Eigen::MatrixXd&);

}  // namespace shardfit::newton
