#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "mpi/communicator.hpp"
#include "shardfit/data.hpp"

namespace shardfit::io {

/// The newest `format_version` that this release reads. A file gets the oldest that describes it.
constexpr std::int64_t kFormatVersion = 2;

template <class T>
concept Hdf5Number =
    std::same_as<T, double> || std::same_as<T, float> || std::same_as<T, std::int64_t> ||
    std::same_as<T, std::int32_t> || std::same_as<T, std::uint64_t>;

/// An HDF5 file in one process. It takes no lock and prints no error stack: a failed read is an
/// InputError, a failed write a RunError, and both name the file and the cause. Whatever it writes
/// has checksums, on data and on metadata. Names are paths from the root, such as "X/data".
class Hdf5File {
 public:
  enum class Element { float32, float64, integer, text, other };

  /// For reading. Refuses a newer `format_version`.
  static Hdf5File open(const std::string& path);
  /// For writing, with the root attributes `format_version` and `kind`. The file is an
  /// OutputFile: it replaces `path` on `commit`, and vanishes without.
  static Hdf5File create(const std::string& path, const std::string& kind,
                         std::int64_t version = 1);
  void commit();

  ~Hdf5File();
  Hdf5File(Hdf5File&&) noexcept;
  Hdf5File& operator=(Hdf5File&&) noexcept;

  [[nodiscard]] const std::string& path() const;
  /// "data", "model" or "checkpoint"; empty for another program's file, whose attributes may have
  /// the names of ours and mean something else.
  [[nodiscard]] std::string own_kind() const;
  /// Throws an InputError: the file's name, then `cause`.
  [[noreturn]] void refuse(const std::string& cause) const;

  [[nodiscard]] bool has(const std::string& name) const;
  [[nodiscard]] bool is_group(const std::string& name) const;
  /// The names in a group, in order.
  [[nodiscard]] std::vector<std::string> members(const std::string& group) const;
  [[nodiscard]] std::vector<std::int64_t> shape(const std::string& name) const;
  /// The first extent of an array: its number of rows.
  [[nodiscard]] std::int64_t length(const std::string& name) const;
  [[nodiscard]] Element element(const std::string& name) const;
  /// Whether it holds integers of one byte, and which.
  [[nodiscard]] Rows::Bytes byte_type(const std::string& name) const;
  /// Whether its integers are NumPy's booleans.
  [[nodiscard]] bool holds_booleans(const std::string& name) const;

  /// Fills `values` with whole rows, from `first_row` on, whatever their numeric type in the file.
  template <Hdf5Number T>
  void read(const std::string& name, std::int64_t first_row, std::span<T> values) const;
  template <Hdf5Number T>
  [[nodiscard]] std::vector<T> read_array(const std::string& name) const {
    std::vector<T> values(affordable_size(name, sizeof(T)));
    read<T>(name, 0, values);
    return values;
  }
  [[nodiscard]] std::vector<std::string> read_texts(const std::string& name, Range rows) const;

  /// Makes an array and the groups above it. Given `expected_rows`, a guess, it can grow.
  template <Hdf5Number T>
  void create_array(const std::string& name, const std::vector<std::int64_t>& shape,
                    std::int64_t expected_rows = -1);
  /// Writes whole rows, from `first_row` on, and grows the array if they end beyond it.
  template <Hdf5Number T>
  void write(const std::string& name, std::int64_t first_row, std::span<const T> values);
  /// Makes and fills an array of one dimension.
  template <Hdf5Number T>
  void write_array(const std::string& name, std::span<const T> values) {
    create_array<T>(name, {std::ssize(values)});
    write<T>(name, 0, values);
  }
  void write_texts(const std::string& name, const std::vector<std::string>& texts);

  // Attributes belong to `object`, by default the root. Each is set once.
  [[nodiscard]] bool has_attribute(const std::string& name, const std::string& object = ".") const;
  [[nodiscard]] std::string text_attribute(const std::string& name,
                                           const std::string& object = ".") const;
  [[nodiscard]] std::vector<std::int64_t> integers_attribute(const std::string& name,
                                                             const std::string& object = ".") const;
  [[nodiscard]] std::int64_t integer_attribute(const std::string& name) const;
  [[nodiscard]] double number_attribute(const std::string& name) const;
  /// The root's attributes in name order, with their values as text.
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> attributes() const;

  void set_attribute(const std::string& name, const std::string& text,
                     const std::string& object = ".");
  void set_attribute(const std::string& name, const std::vector<std::int64_t>& values,
                     const std::string& object = ".");
  void set_attribute(const std::string& name, std::int64_t value);
  void set_attribute(const std::string& name, double value);

 private:
  struct State;
  explicit Hdf5File(const std::string& path);
  /// The number of elements; refuses an array that memory cannot hold.
  [[nodiscard]] std::size_t affordable_size(const std::string& name, std::size_t bytes_each) const;

  std::unique_ptr<State> state_;
};

}  // namespace shardfit::io
