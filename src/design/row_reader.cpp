#include "design/row_reader.hpp"

#include <numeric>

namespace shardfit {

RowReader::RowReader(Design design) : design_(std::move(design)) {}

Index RowReader::append_sparse(Index row, Index at) {
  const Index first = at;
  for (const Design::Part& part : design_.parts()) {
    const Row stored = piece(part, row);
    if (std::ssize(values_) < at + stored.size) {
      values_.resize(2 * (at + stored.size));
      indices_.resize(values_.size());
    }
    std::copy_n(stored.indices, stored.size, indices_.data() + at);
    with_sparse_values(stored, [&, out = values_.data() + at](auto values) {
      for (Index k = 0; k < stored.size; ++k) out[k] = values[k];
    });
    at += stored.size;
  }
  if (const Design::Standardization* view = design_.standardization()) {
    for (Index k = first; k < at; ++k) values_[k] *= view->scales[indices_[k]];
  }
  count_work(product_seconds(at - first, true, ValueType::float64));
  return at;
}

Block RowReader::block(Index first, Index count) {
  const Index columns = design_.columns();
  if (design_.is_sparse()) {
    offsets_.resize(count + 1);
    for (Index i = 0; i < count; ++i) offsets_[i + 1] = append_sparse(first + i, offsets_[i]);
    return Rows::sparse(values_.data(), indices_.data(), offsets_.data(), count, columns);
  }
  const Design::Standardization* view = design_.standardization();
  const bool centred = view != nullptr && view->centres.size() > 0;
  if (!centred && centres_.size() == 0) centres_.setZero(columns);
  if (view == nullptr && scales_.size() == 0) scales_.setOnes(columns);
  values_.resize(count * columns);
  for (Index i = 0; i < count; ++i) {
    kernels::standardize(
        piece(design_.parts()[0], first + i), (centred ? view->centres : centres_).data(),
        (view != nullptr ? view->scales : scales_).data(), 1, values_.data() + i * columns);
  }
  return Rows::dense(values_.data(), count, columns);
}

std::span<const double> RowReader::gather(Index row, std::span<const std::int32_t> columns) {
  assert(!design_.is_sparse());
  values_.resize(columns.size());
  with_dense_values(piece(design_.parts()[0], row), [&](auto values) {
    for (std::size_t k = 0; k < columns.size(); ++k) values_[k] = values[columns[k]];
  });
  const Design::Standardization* view = design_.standardization();
  for (std::size_t k = 0; view != nullptr && k < columns.size(); ++k) {
    const double centre = view->centres.size() > 0 ? view->centres[columns[k]] : 0;
    values_[k] = view->scales[columns[k]] * (values_[k] - centre);
  }
  count_work(static_cast<double>(columns.size()) * seconds::kCopiedEntry);
  return values_;
}

Matrix dense_columns(const Design& design, Range columns) {
  RowReader reader(design);
  Matrix values = Matrix::Zero(columns.size(), design.rows());
  std::vector<std::int32_t> wanted(columns.size());
  std::iota(wanted.begin(), wanted.end(), columns.first);
  for (Index i = 0; i < design.rows(); ++i) {
    if (!design.is_sparse()) {
      values.col(i) = as_vector(reader.gather(i, wanted));
      continue;
    }
    reader.for_each_entry(i, [&](Index j, double x) {
      if (j >= columns.first && j < columns.last) values(j - columns.first, i) = x;
    });
  }
  return values;
}

Vector squared_norms(const Design& design) {
  RowReader reader(design);
  Vector norms = Vector::Zero(design.rows());
  for (Index i = 0; i < design.rows(); ++i)
    reader.for_each_piece(i, [&](const Row& piece) { norms[i] += squared_norm(piece); });
  return norms;
}

}  // namespace shardfit
