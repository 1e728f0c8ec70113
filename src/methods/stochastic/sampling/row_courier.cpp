// A parcel is an array of doubles. It starts with a label for each row: target, offset, share,
// weight and number of entries. Then come, row by row, the K anchors and the row.
#include "methods/stochastic/sampling/row_courier.hpp"

#include <algorithm>
#include <array>

#include "design/row_parcel.hpp"

namespace shardfit {
namespace {

constexpr Index kLabelLength = 5;

void grow_parcel(std::vector<double>& parcel, Index length) {
  if (std::ssize(parcel) < length) parcel.resize(length + length / 8);
}

}  // namespace

RowCourier::RowCourier(const Objective& objective, const RowSampler& sampler,
                       const StopRequest& stop)
    : objective_(objective),
      communicator_(objective.communicator()),
      sampler_(sampler),
      stop_(stop),
      first_rows_(communicator_.gather_to_root(std::array{objective.first_row()})),
      positions_(first_rows_.size()) {}

void RowCourier::order(const std::vector<Index>& slots) {
  for (auto& positions : positions_) positions.clear();
  for (Index at = 0; at < std::ssize(slots); ++at) {
    // The last rank that starts at or before the slot, by a search without branches.
    Index owner = 0;
    for (Index span = std::ssize(first_rows_); span > 1; span -= span / 2) {
      owner += first_rows_[owner + span / 2] <= slots[at] ? span / 2 : 0;
    }
    positions_[owner].push_back(at);
  }
  for (int owner = 1; owner < communicator_.size(); ++owner) {
    if (positions_[owner].empty()) continue;
    wanted_.clear();
    for (const Index at : positions_[owner]) wanted_.push_back(slots[at] - first_rows_[owner]);
    communicator_.send(std::array<Index, 1>{std::ssize(wanted_)}, owner);
    communicator_.send(wanted_, owner);
  }
}

void RowCourier::collect(const Vector& derivatives, SampleBlock& block) {
  block.samples.resize(block.slots.size());
  block.parcels.resize(positions_.size());
  for (const Index at : positions_[0]) {
    block.samples[at] = sampler_.describe(block.slots[at], derivatives);
  }
  for (int owner = 1; owner < communicator_.size(); ++owner) {
    if (positions_[owner].empty()) continue;
    std::array<Index, 2> heading{};  // The parcel's length, and the type of its values.
    communicator_.receive(heading, owner);
    std::vector<double>& parcel = block.parcels[owner];
    grow_parcel(parcel, heading[0]);
    communicator_.receive(std::span(parcel).first(heading[0]), owner);

    const double* label = parcel.data();
    const double* contents = label + kLabelLength * std::ssize(positions_[owner]);
    for (const Index at : positions_[owner]) {
      const Row row =
          row_parcel::read(contents + objective_.outputs(), static_cast<std::int32_t>(label[4]),
                           objective_.design().is_sparse(), static_cast<ValueType>(heading[1]));
      block.samples[at] = {row, label[0], label[1], label[2], label[3], block.slots[at], contents};
      contents += objective_.outputs() + row_parcel::length(row);
      label += kLabelLength;
    }
  }
}

void RowCourier::ship(const std::vector<Index>& rows, const Vector& derivatives) {
  constexpr Index kLookAhead = 8;
  const Index count = std::ssize(rows);
  Index length = count * (kLabelLength + objective_.outputs());
  outgoing_.resize(count);
  for (Index at = 0; at < count; ++at) {
    outgoing_[at] = sampler_.describe(rows[at], derivatives);
    length += row_parcel::length(outgoing_[at].row);
  }
  grow_parcel(parcel_, length);

  double* end = parcel_.data() + count * kLabelLength;
  for (Index at = 0; at < count; ++at) {
    const Sample& later = outgoing_[std::min(at + kLookAhead, count - 1)];
    prefetch_row(later.row);
    prefetch_line(later.anchor);
    const Sample& sample = outgoing_[at];
    const std::array label{sample.target, sample.offset, sample.share, sample.weight,
                           static_cast<double>(sample.row.size)};
    std::ranges::copy(label, parcel_.data() + at * kLabelLength);
    if (sample.anchor != nullptr) std::copy_n(sample.anchor, objective_.outputs(), end);
    row_parcel::write(sample.row, end + objective_.outputs());
    end += objective_.outputs() + row_parcel::length(sample.row);
  }
  communicator_.send(
      std::array<Index, 2>{length, static_cast<Index>(objective_.design().value_type())}, 0);
  communicator_.send(std::span(parcel_).first(length), 0);
}

void RowCourier::command(Index what) const {
  for (int rank = 1; rank < communicator_.size(); ++rank) {
    communicator_.send(std::array{what}, rank);
  }
}

Vector RowCourier::gather(const Vector& derivatives) const {
  command(kGather);
  return as_vector(communicator_.gather_to_root(derivatives));
}

void RowCourier::poll() const {
  command(kPoll);
  stop_.poll();
}

void RowCourier::dismiss() const { command(kDismiss); }

void RowCourier::serve(const Vector& derivatives) {
  while (true) {
    std::array<Index, 1> message{};
    communicator_.receive(message, 0);
    if (message[0] == kDismiss) return;
    if (message[0] == kPoll) {
      stop_.poll();
    } else if (message[0] == kGather) {
      std::ignore = communicator_.gather_to_root(derivatives);
    } else {
      wanted_.resize(message[0]);
      communicator_.receive(wanted_, 0);
      ship(wanted_, derivatives);
    }
  }
}

}  // namespace shardfit
