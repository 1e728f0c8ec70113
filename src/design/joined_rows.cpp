#include "design/joined_rows.hpp"

#include <array>

#include "design/storage.hpp"

namespace shardfit {
namespace {

/// What the receiver of a part must know before its arrays.
struct PartHeading {
  Block shape;
  Index entries;
  Index dense_columns;
  bool singletons;
};

void send_to_root(const Communicator& communicator, const Design& design) {
  communicator.send(std::array{std::ssize(design.parts())}, 0);
  for (const Design::Part& part : design.parts()) {
    const Block& block = part.block;
    const Index count = entries(block);
    const Index size = value_bytes(block.type);
    communicator.send(
        std::array{PartHeading{block, count, std::ssize(part.columns), part.singletons}}, 0);
    communicator.send(part.columns, 0);
    communicator.send(std::span(static_cast<const std::byte*>(block.values) + block.start(0) * size,
                                count * size),
                      0);
    if (block.sparse) communicator.send(std::span(block.indices + block.start(0), count), 0);
    if (block.offsets != nullptr) communicator.send(std::span(block.offsets, block.count + 1), 0);
  }
}

/// The views of all ranks' designs are alike, so those of `own` serve.
Design receive_from(const Communicator& communicator, int rank, const Design& own) {
  const auto storage = std::make_shared<Storage>();
  std::array<Index, 1> count{};
  communicator.receive(count, rank);
  std::vector<Design::Part> parts;
  while (std::ssize(parts) < count[0]) {
    std::array<PartHeading, 1> heading{};
    communicator.receive(heading, rank);
    const auto& [shape, stored, dense_columns, singletons] = heading[0];
    BlockArrays& arrays = storage->emplace_back();
    const auto receive = [&](auto& array, Index size) {
      array.resize(size);
      communicator.receive(array, rank);
    };
    receive(arrays.columns, dense_columns);
    receive(arrays.values, stored * value_bytes(shape.type));
    if (shape.sparse) receive(arrays.indices, stored);
    if (shape.offsets != nullptr) receive(arrays.offsets, shape.count + 1);
    for (const Index first = arrays.offsets.empty() ? 0 : arrays.offsets[0];
         Index & offset : arrays.offsets)
      offset -= first;
    parts.push_back(arrays.part(shape, singletons));
    count_work(static_cast<double>(stored) * seconds::kCopiedEntry);
  }
  return own.with_parts(std::move(parts), storage);
}

}  // namespace

JoinedRows::JoinedRows(const Communicator& communicator, const Design& own, bool gathered)
    : communicator_(communicator),
      gathered_(gathered && communicator.size() > 1),
      own_rows_(own.rows()),
      first_row_(communicator.sum_below(own_rows_)),
      total_rows_(communicator.sum(own_rows_)) {
  if (!gathered_) {
    add(own);
  } else if (communicator.ranks_are_threads()) {
    for (const Design* shard : communicator.gather_to_root(std::array{&own})) add(*shard);
    communicator.barrier();
  } else if (communicator.is_root()) {
    add(own);
    for (int rank = 1; rank < communicator.size(); ++rank)
      add(receive_from(communicator, rank, own));
  } else {
    send_to_root(communicator, own);
  }
}

void JoinedRows::add(Design shard) {
  starts_.push_back(rows());
  shard_of_.resize(rows() + shard.rows(), static_cast<std::int32_t>(readers_.size()));
  entries_ += shard.entries();
  readers_.emplace_back(std::move(shard));
}

Vector JoinedRows::from_own(const Eigen::Ref<const Vector>& values) const {
  if (!gathered_) return values;
  return as_vector(communicator_.gather_to_root(values));
}

Vector JoinedRows::to_own(const Vector& values, Index width) const {
  if (!gathered_) return values;
  Vector all = values;
  all.conservativeResize(total_rows_ * width);
  communicator_.broadcast(all);
  return all.segment(first_row_ * width, own_rows_ * width);
}

}  // namespace shardfit
