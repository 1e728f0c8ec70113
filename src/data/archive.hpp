#pragma once

#include <string>
#include <type_traits>

#include "data/vector.hpp"

namespace shardfit {

/// Where a piece of state lives.
enum class Placement {
  shared,    ///< The same on every rank. Loading resizes the vector.
  root,      ///< On rank 0 only. Loading resizes it there and leaves the other ranks' alone.
  spread,    ///< One array cut among the ranks in rank order, such as values per row. Loading
             ///< keeps each rank's length, so it deals the array out anew on another rank count.
  per_rank,  ///< Each rank's own. Loaded only if `same_layout`; otherwise left as it is.
};

/// Saves or loads state. A solver lists its state once, in one function that serves both ways;
/// all ranks name the same pieces in the same order.
class Archive {
 public:
  virtual ~Archive() = default;

  [[nodiscard]] virtual bool loading() const = 0;
  /// False when loading what was saved with another number of ranks, or other shards.
  [[nodiscard]] virtual bool same_layout() const = 0;
  virtual void vector(const std::string& name, Vector& values,
                      Placement placement = Placement::shared) = 0;

  /// A number, flag or enumerator that a double holds exactly.
  template <class T>
  requires std::is_arithmetic_v<T> || std::is_enum_v<T>
  void scalar(const std::string& name, T& value, Placement placement = Placement::shared) {
    Vector values = Vector::Constant(1, static_cast<double>(value));
    vector(name, values, placement);
    if (loading() && values.size() == 1) value = static_cast<T>(values[0]);
  }
};

/// Keeps the pieces of one solver apart from those of another around it.
class PrefixedArchive final : public Archive {
 public:
  PrefixedArchive(Archive& outer, std::string prefix) : outer_(outer), prefix_(std::move(prefix)) {}

  [[nodiscard]] bool loading() const override { return outer_.loading(); }
  [[nodiscard]] bool same_layout() const override { return outer_.same_layout(); }
  void vector(const std::string& name, Vector& values, Placement placement) override {
    outer_.vector(prefix_ + name, values, placement);
  }

 private:
  Archive& outer_;
  std::string prefix_;
};

}  // namespace shardfit
