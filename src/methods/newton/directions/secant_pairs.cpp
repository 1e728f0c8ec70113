#include "methods/newton/directions/secant_pairs.hpp"

#include "kernels/kernels.hpp"

namespace shardfit::newton {
namespace {

Rows first_columns(const Matrix& matrix, Index count) {
  return Rows::dense(matrix.data(), count, matrix.rows());
}

/// matrix' v, for the first `count` columns.
Vector column_products(const Matrix& matrix, Index count, const double* v) {
  Vector products(count);
  kernels::multiply(first_columns(matrix, count), {v, 1, matrix.rows()}, products.data(), nullptr);
  return products;
}

/// v += matrix factors
void add_columns(const Matrix& matrix, const Vector& factors, double* v) {
  kernels::accumulate(first_columns(matrix, factors.size()), factors.data(), {v, 1, matrix.rows()},
                      nullptr);
}

}  // namespace

SecantPairs::SecantPairs(const Communicator& communicator, Index size)
    : communicator_(communicator), share_(communicator.share(size)) {}

void SecantPairs::reset(Index capacity) {
  capacity_ = capacity;
  count_ = 0;
  oldest_ = 0;
  steps_.resize(share_.size(), capacity);
  changes_.resize(share_.size(), capacity);
  products_.setZero(capacity, capacity);
}

void SecantPairs::add(const Eigen::Ref<const Vector>& step,
                      const Eigen::Ref<const Vector>& change) {
  Vector products(count_ + 1);
  products << column_products(steps_, count_, change.data()), step.dot(change);
  communicator_.sum_in_place(products);
  const double curvature = products[count_];
  if (!(curvature > 0)) return;

  const Index place = slot(count_);
  products_.col(place).head(count_) = products.head(count_);
  products_(place, place) = curvature;
  steps_.col(place) = step;
  changes_.col(place) = change;
  if (count_ < capacity_) {
    ++count_;
  } else {
    oldest_ = slot(1);
  }
}

void SecantPairs::solve(const std::function<void(Vector&)>& precondition, Vector& v) const {
  if (count_ == 0) return precondition(v);
  // From the newest pair back: alpha_a = s_a.q / s_a.y_a, and q -= alpha_a y_a.
  Vector alpha = column_products(steps_, count_, v.data() + share_.first);
  communicator_.sum_in_place(alpha);
  for (Index age = count_ - 1; age >= 0; --age) {
    const Index a = slot(age);
    for (Index newer = age + 1; newer < count_; ++newer) {
      alpha[a] -= products_(a, slot(newer)) * alpha[slot(newer)];
    }
    alpha[a] /= products_(a, a);
  }
  add_columns(changes_, -alpha, v.data() + share_.first);

  precondition(v);

  // From the oldest pair on: beta_b = y_b.r / s_b.y_b, and r += (alpha_b - beta_b) s_b.
  Vector weights = column_products(changes_, count_, v.data() + share_.first);
  communicator_.sum_in_place(weights);
  for (Index age = 0; age < count_; ++age) {
    const Index b = slot(age);
    for (Index older = 0; older < age; ++older) {
      weights[b] += products_(slot(older), b) * weights[slot(older)];
    }
    weights[b] = alpha[b] - weights[b] / products_(b, b);
  }
  add_columns(steps_, weights, v.data() + share_.first);
}

void SecantPairs::state(Archive& archive) {
  Index capacity = capacity_;
  archive.scalar("pairs_capacity", capacity);
  if (archive.loading()) reset(capacity);
  archive.scalar("pairs_count", count_);
  archive.scalar("pairs_oldest", oldest_);
  Vector values = products_.reshaped();
  archive.vector("pairs_products", values);
  products_ = values.reshaped(capacity, capacity);
  for (Index place = 0; place < count_; ++place) {
    for (const auto& [name, matrix] : {std::pair{"step", &steps_}, {"change", &changes_}}) {
      values = matrix->col(place);
      archive.vector("pairs_" + std::to_string(place) + "_" + name, values, Placement::spread);
      if (archive.loading()) matrix->col(place) = values;
    }
  }
}

}  // namespace shardfit::newton
