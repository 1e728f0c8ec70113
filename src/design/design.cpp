#include "design/design.hpp"

#include "data/buffer.hpp"

namespace shardfit {

Design::Design(std::vector<Part> parts, ColumnMap map, bool sparse,
               std::shared_ptr<const void> owner)
    : parts_(std::move(parts)), map_(std::move(map)), sparse_(sparse), owner_(std::move(owner)) {
  assert(!parts_.empty() && (sparse_ || parts_.size() == 1));
}

Index Design::entries_before(Index count) const {
  Index sum = 0;
  for (const Part& part : parts_) {
    if (!subset_) sum += part.block.start(count) - part.block.start(0);
    for (Index i = 0; subset_ && i < count; ++i) sum += row_of(part.block, stored_row(i)).size;
  }
  return sum;
}

Index Design::bytes() const {
  Index sum = 0;
  for (const Part& part : parts_) {
    const Index index_bytes = part.block.sparse ? sizeof(std::int32_t) : 0;
    sum += shardfit::entries(part.block) * (value_bytes(part.block.type) + index_bytes);
  }
  return sum;
}

ValueType Design::value_type() const {
  return std::ranges::min(parts_, {}, [](const Part& part) { return part.block.type; }).block.type;
}

Design Design::run(Index first, Index count) const {
  Design view = *this;
  view.known_lengths = {};
  if (subset_) {
    const auto start = subset_->begin() + first;
    view.subset_ = std::make_shared<std::vector<Index>>(start, start + count);
    return view;
  }
  for (Part& part : view.parts_) part.block = block_of(part.block, first, count);
  return view;
}

Design Design::subset(std::vector<Index> rows) const {
  for (Index& row : rows) row = stored_row(row);
  Design view = *this;
  view.known_lengths = {};
  view.subset_ = std::make_shared<std::vector<Index>>(std::move(rows));
  return view;
}

Design Design::standardized(Standardization standardization) const {
  assert(!standardization_ && standardization.scales.size() == columns());
  assert(!sparse_ || standardization.centres.size() == 0);
  Design view = *this;
  view.standardization_ = std::make_shared<Standardization>(std::move(standardization));
  return view;
}

Design Design::parts_with(bool singletons) const {
  Design view = *this;
  view.known_lengths = {};
  std::erase_if(view.parts_, [&](const Part& part) { return part.singletons != singletons; });
  if (!view.parts_.empty()) return view;
  view.parts_ = {{empty_block(parts_[0].block.count, columns())}};
  view.sparse_ = true;
  return view;
}

Design Design::with_parts(std::vector<Part> parts, std::shared_ptr<const void> owner) const {
  assert(!subset_);
  Design other = with_parts(std::move(parts), std::move(owner), map_);
  other.standardization_ = standardization_;
  other.first_singleton_ = first_singleton_;
  return other;
}

Design Design::with_parts(std::vector<Part> parts, std::shared_ptr<const void> owner,
                          ColumnMap map) const {
  Design other(std::move(parts), std::move(map), sparse_, std::move(owner));
  other.terms_ = terms_;
  return other;
}

void Design::release(Index count) const {
  assert(!subset_);
  for (const Part& part : parts_) {
    const Index spent = part.block.start(count) - part.block.start(0);
    if (spent == 0) continue;
    const Row first = row_of(part.block, 0);
    release_pages(first.values, spent * value_bytes(first.type));
    if (first.sparse) release_pages(first.indices, spent * sizeof(std::int32_t));
  }
}

Block empty_block(Index rows, Index columns) {
  Block block(Row{.sparse = true, .type = ValueType::ones}, columns);
  block.count = rows;
  return block;
}

std::vector<Index> column_lengths(const Design& design) {
  if (design.known_lengths) return *design.known_lengths;
  std::vector<Index> lengths(design.columns(), design.is_sparse() ? 0 : design.rows());
  const auto add = [&](const Row& entries) {
    for (const std::int32_t j : std::span(entries.indices, entries.size)) ++lengths[j];
    count_work(entries.size * seconds::kCopiedEntry);
  };
  for (const Design::Part& part : design.parts()) {
    for (const std::int32_t j : part.columns) lengths[j] += design.rows();
    for (Index i = 0; part.block.sparse && i < design.rows(); ++i)
      add(row_of(part.block, design.stored_row(i)));
  }
  return lengths;
}

}  // namespace shardfit
