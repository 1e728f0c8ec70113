#include "methods/newton/hessian/shared_cholesky.hpp"

#include "data/vector.hpp"

namespace shardfit::newton {
namespace {

constexpr Index kPanelColumns = 128;

}  // namespace

template <class T>
void sum_lower_triangles(const Communicator& communicator, blas::MatrixOf<T>& matrix, int owner) {
  if (communicator.size() == 1) return;
  const Index size = matrix.rows();
  blas::MatrixOf<T> packed;
  // Messages of a few hundred kilobytes stay in cache, and leave most of the upper triangle out.
  const Index width = std::max<Index>(kPanelColumns, (Index{1} << 16) / std::max<Index>(size, 1));
  for (Index first = 0; first < size; first += width) {
    auto panel = matrix.block(first, first, size - first, std::min(width, size - first));
    packed = panel;
    if (owner < 0) {
      communicator.sum_in_place(packed);
    } else {
      communicator.sum_to(packed, owner);
    }
    if (owner < 0 || owner == communicator.rank()) panel = packed;
  }
}

template <class T>
bool shared_cholesky(const Communicator& communicator, blas::MatrixOf<T>& matrix,
                     const std::function<void()>& poll) {
  const Index size = matrix.rows();
  const auto owner = [&](Index first) {
    return static_cast<int>(first / kPanelColumns % communicator.size());
  };
  const auto panel = [&](Index first) {
    return matrix.block(first, first, size - first, std::min(kPanelColumns, size - first));
  };
  // Subtracts the finished columns [from, to) from the panel at `first`.
  const auto update = [&](Index first, Index from, Index to) {
    const auto done = matrix.block(first, from, size - first, to - from);
    blas::subtract_product<T>(done, done.topRows(panel(first).cols()), panel(first));
  };

  blas::MatrixOf<T> packed;
  Index applied = 0;  // The columns already subtracted from this rank's next panel.
  for (Index first = 0; first < size; first += kPanelColumns) {
    if (poll && first > 0) poll();
    packed.resize(size - first, panel(first).cols());
    if (owner(first) == communicator.rank()) {
      update(first, applied, first);
      applied = 0;
      packed = panel(first);
      if (!blas::cholesky_panel(packed)) packed(0, 0) = -1;
    } else {
      // Meanwhile bring this rank's next panel up to date.
      Index next = first;
      while (owner(next) != communicator.rank()) next += kPanelColumns;
      if (next < size) update(next, applied, first);
      applied = first;
    }
    communicator.broadcast(packed, owner(first));
    if (!(packed(0, 0) > 0)) return false;
    panel(first) = packed;
  }
  return true;
}

template void sum_lower_triangles(const Communicator&, Eigen::MatrixXf&, int);
template void sum_lower_triangles(const Communicator&, Eigen::MatrixXd&, int);
template bool shared_cholesky(const Communicator&, Eigen::MatrixXf&, const std::function<void()>&);
template bool shared_cholesky(const Communicator&, Eigen::MatrixXd&, const std::function<void()>&);

}  // namespace shardfit::newton
