#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "shardfit/request.hpp"

namespace shardfit::options {

/// What was given for one option. Each reading throws an InputError that names the option.
class Value {
 public:
  Value(const OptionInfo& option, const OptionValue& given) : option_(option), given_(given) {}

  /// Null unless it was given in this form.
  template <class T>
  [[nodiscard]] const T* given_as() const {
    return std::get_if<T>(&given_.value);
  }
  /// The position among the option's choices.
  [[nodiscard]] std::int64_t choice() const;

  // Each reads the value by the option's type, into a field of this C++ type.
  void read(bool& field) const;
  void read(double& field) const;
  void read(char& field) const;
  void read(std::string& field) const;
  void read(Strength& field) const;
  void read(std::vector<std::string>& field) const;
  void read(std::vector<double>& field) const;
  void read(std::vector<std::int64_t>& field) const;
  /// An enumeration must have the order of the choices.
  template <class T>
  requires std::is_enum_v<T> || std::is_integral_v<T>
  void read(T& field) const { field = static_cast<T>(std::is_enum_v<T> ? choice() : integer()); }
  template <class T>
  void read(std::optional<T>& field) const {
    read(field.emplace());
  }

 private:
  [[nodiscard]] std::int64_t integer() const;
  [[nodiscard]] std::optional<double> number() const;
  [[nodiscard]] double seconds() const;
  [[noreturn]] void refuse(const std::string& expected) const;

  const OptionInfo& option_;
  const OptionValue& given_;
};

}  // namespace shardfit::options
