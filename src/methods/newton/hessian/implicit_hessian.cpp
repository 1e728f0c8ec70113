#include "methods/newton/hessian/implicit_hessian.hpp"

#include "objective/row_pass.hpp"

namespace shardfit::newton {
namespace {

/// Copies the entries whose column has a new number, 0 or more. False if that takes more than
/// `most_entries`.
template <class T>
bool copy_columns(const Rows& rows, const std::vector<std::int32_t>& numbers, Index most_entries,
                  Buffer<T>& values, Shard& copy) {
  const Index capacity = std::min(most_entries, entries(rows)) + rows.columns + 1;
  values.resize(capacity);
  copy.indices.resize(capacity);
  copy.offsets.resize(rows.count + 1);
  T* kept_values = values.data();
  std::int32_t* kept_indices = copy.indices.data();
  Index kept = 0;
  for (Index i = 0; i < rows.count; ++i) {
    // Writing every entry and then keeping some costs less than a branch.
    for_each_entry(row_of(rows, i), [&](Index j, double x) {
      kept_values[kept] = static_cast<T>(x);
      kept_indices[kept] = numbers[j];
      kept += numbers[j] >= 0 ? 1 : 0;
    });
    copy.offsets[i + 1] = kept;
    if (kept > most_entries) return false;
  }
  return true;
}

}  // namespace

Coordinates ImplicitHessian::restrict_rows(const Coordinates& coordinates) {
  const Rows& rows = objective_.rows();
  std::vector<std::int32_t> numbers(rows.columns + 1, -1);
  for (Index v = 0; v < coordinates.size(); ++v) numbers[coordinates.column(v)] = 0;
  numbers.back() = 0;  // The intercept.
  std::int32_t count = 0;
  for (std::int32_t& number : numbers) number = number < 0 ? -1 : count++;

  // A copy may add a little to the memory in use; beyond that the passes read the whole rows.
  const Index most_entries = std::max<Index>(entries(rows) / 10, 4 << 20);
  copy_.rows = rows.count;
  copy_.columns = count - 1;
  copy_.float32 = rows.float32;
  const bool copied = rows.float32
                          ? copy_columns(rows, numbers, most_entries, copy_.floats, copy_)
                          : copy_columns(rows, numbers, most_entries, copy_.doubles, copy_);
  if (objective_.communicator().any(!copied)) {
    rows_ = rows;
    return coordinates;
  }
  rows_ = copy_.view().rows;
  Coordinates compact = coordinates;
  compact.stride = count;
  for (Index v = 0; v < compact.size(); ++v) {
    compact.parameters[v] = coordinates.output(v) * count + numbers[coordinates.column(v)];
  }
  return compact;
}

ImplicitHessian::Outline ImplicitHessian::outline(const Curvature& curvature,
                                                  const Coordinates& compact) const {
  Outline result{Vector::Ones(compact.size()), Vector::Zero(compact.size())};
  for (const Range run : compact.runs) {
    const Index output = compact.output(run.first);
    const double total = curvature.mean(output);
    const Matrix moments = curvature.column_moments(rows_, output);
    const bool tilted = !objective_.has_intercept() && compact.runs.size() == 1;
    for (Index v = run.first; v < run.last; ++v) {
      if (compact.is_intercept(v)) continue;
      const double sum = moments(0, compact.column(v));
      const double squares = moments(1, compact.column(v));
      const double centre = tilted ? sum / total : compact.centres[v];
      const double centred = squares + centre * (centre * total - 2 * sum);
      // Where centring cancels the digits, the coordinates' own estimate of 1 stands.
      if (centred <= 1e-10 * squares) continue;
      const double scale = compact.scales[v];
      result.bends[v] = (centred + objective_.penalty().l2) * scale * scale;
      if (tilted) result.tilt[v] = scale * sum / std::sqrt(total);
    }
  }
  return result;
}

Vector ImplicitHessian::multiply(const Curvature& curvature, const Coordinates& compact,
                                 const Vector& step) {
  ++products_;
  const Index width = objective_.outputs();
  Vector direction = Vector::Zero(compact.stride * width);
  compact.push(step, direction);
  Vector sums;
  RowPass sweep(rows_, width, &direction, &sums);
  Vector changes(sweep.block_rows() * width);
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, changes.data());
    curvature.apply(first, count, changes.data());
    sweep.accumulate(first, count, changes.data());
  });
  sweep.finish();

  Vector bent = compact.pull(sums);
  objective_.communicator().sum_in_place(bent);
  for (Index v = 0; v < bent.size(); ++v) {
    if (compact.is_intercept(v)) continue;
    bent[v] += objective_.penalty().l2 * compact.scales[v] * compact.scales[v] * step[v];
  }
  return bent;
}

double ImplicitHessian::solve(const Curvature& curvature, const Coordinates& coordinates,
                              double accuracy, int most_products, LassoSubproblem& problem) {
  products_ = 0;
  const Coordinates compact = restrict_rows(coordinates);
  const Outline shape = outline(curvature, compact);
  const Vector& bends = shape.bends;
  // A little damping keeps a step finite where there are more columns than rows.
  const auto hessian = [&](const Vector& step) -> Vector {
    return multiply(curvature, compact, step) + 1e-6 * bends.cwiseProduct(step);
  };

  double goal = 0;
  while (products_ < most_products) {
    Vector residual = -problem.residual();
    const Vector inverses =
        (problem.position.array() != 0 || residual.array() != 0 || problem.thresholds.array() == 0)
            .select(bends.cwiseInverse(), 0.0);
    // By the Sherman-Morrison formula.
    const Vector lean = inverses.cwiseProduct(shape.tilt);
    const auto precondition = [&](const Vector& v) -> Vector {
      return inverses.cwiseProduct(v) - lean.dot(v) / (1 + lean.dot(shape.tilt)) * lean;
    };
    Vector direction = Vector::Zero(residual.size());
    Vector search = precondition(residual);
    double size = search.dot(residual);
    if (goal == 0) goal = accuracy * accuracy * size;
    if (!(size > goal)) break;
    for (int step = 0; step < std::max(most_products / 4, 8) && size > goal; ++step) {
      const Vector bent = hessian(search);
      const double length = size / search.dot(bent);
      direction += length * search;
      residual -= length * bent;
      const Vector preconditioned = precondition(residual);
      const double last_size = std::exchange(size, residual.dot(preconditioned));
      search = preconditioned + size / last_size * search;
    }
    for (double t = 1; t > 1e-6; t /= 3) {
      const Vector step = problem.clipped_step(direction, t);
      if (problem.try_step(step, hessian(step))) break;
    }
  }
  const auto visited = static_cast<double>(objective_.communicator().sum(entries(rows_)));
  return 1 +
         (products_ + 1) * visited / std::max(static_cast<double>(objective_.total_entries()), 1.0);
}

}  // namespace shardfit::newton
