#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "shardfit/front_end.hpp"

namespace shardfit {

/// A step as the user gave it: 0.01, or 0.3/L.
struct Step {
  double value = 0;
  bool over_smoothness = false;

  [[nodiscard]] double resolve(double smoothness) const {
    return over_smoothness ? value / smoothness : value;
  }
};

/// A method's own settings. A method reads all that it takes in its constructor; any left unread
/// is then refused. The getters throw an InputError that names the setting.
class Settings {
 public:
  explicit Settings(std::map<std::string, std::string> values) : values_(std::move(values)) {}

  std::optional<std::string> text(const std::string& name);
  std::optional<double> positive(const std::string& name);
  std::optional<double> within(const std::string& name, double least, double most);
  std::optional<std::int64_t> integer(const std::string& name, std::int64_t least = 1);
  /// A whole number, or a multiple of the row count such as 2n or 0.5n.
  std::optional<std::int64_t> count(const std::string& name, std::int64_t rows);
  std::optional<Step> step(const std::string& name = "step");
  std::optional<std::string> choice(const std::string& name,
                                    const std::vector<std::string>& choices);

  void refuse_unread(const std::string& solver) const;

 private:
  [[noreturn]] void refuse(const std::string& name, const std::string& expected) const;

  std::map<std::string, std::string> values_;
  std::set<std::string> read_;
};

}  // namespace shardfit
