#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "data/archive.hpp"
#include "design/observations.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::io {

/// Deals rows out like cards: each round of P rows in a row gives one to each of the P ranks,
/// beginning at a random rank. Every rank then has a like part of the data, however it was sorted.
/// Values travel in slabs of a few megabytes. All calls but the getters are collective.
class Deal {
 public:
  /// Only one round in `thinning` is dealt, chosen at random.
  Deal(const Communicator& world, const Design& own, std::uint64_t seed, Index thinning = 1);

  [[nodiscard]] Index own_rows() const { return std::ssize(receivers_); }
  [[nodiscard]] Index dealt_rows() const { return dealt_rows_; }

  /// From `width` values for each own row, those of the rows that this rank is dealt.
  [[nodiscard]] Vector hand_out(const Vector& own, Index width) const;
  /// The reverse, for a deal of all rounds.
  [[nodiscard]] Vector take_back(const Vector& dealt, Index width) const;

  /// The dealt rows of a flat design, with their row arrays. With `consume` the own rows are given
  /// back slab by slab: see Design::release.
  [[nodiscard]] Shard move_rows(const Observations& own, bool consume) const;
  /// A shard of the row arrays alone.
  [[nodiscard]] Shard row_arrays(const Observations& own) const;
  /// The dealt rows where they are, for ranks that share their memory.
  [[nodiscard]] std::vector<Row> views(const Design& own) const;

 private:
  using Letter = std::vector<std::byte>;

  /// Sends what pack(row, letter) appends for each row of a slab. Returns the end of what arrived.
  template <class Pack>
  std::byte* send_slab(Index slab, Pack pack, std::byte* arrivals) const;
  template <class Pack>
  void send_all(Pack pack, void* arrivals) const;

  const Communicator& world_;
  std::vector<int> receivers_;  ///< Of each own row; -1 for none.
  std::vector<Index> cuts_;     ///< The first own row of each slab, and the end of the last.
  Index dealt_rows_ = 0;
};

/// Rows that a rank is dealt while their owners keep them too.
struct Loan {
  const Deal* deal = nullptr;
  std::vector<Row> rows{};
  Shard kept{};  ///< Their row arrays, and any copy of the rows.
};

/// An archive in which the values of dealt rows keep the order of the input.
class InputOrderArchive final : public Archive {
 public:
  /// With a null `deal` it changes nothing.
  InputOrderArchive(Archive& archive, const Communicator& world, const Deal* deal)
      : archive_(archive), world_(world), deal_(deal) {}

  [[nodiscard]] bool loading() const override { return archive_.loading(); }
  [[nodiscard]] bool same_layout() const override { return archive_.same_layout(); }
  void vector(const std::string& name, Vector& values,
              Placement placement = Placement::shared) override;

 private:
  Archive& archive_;
  const Communicator& world_;
  const Deal* deal_;
};

}  // namespace shardfit::io
