#pragma once

#include <deque>
#include <exception>
#include <memory>
#include <string>

#include "python/conversions.hpp"
#include "shardfit/data_set.hpp"

/// Arrow's data, through the capsules of its Python protocol.
namespace shardfit::python {

/// The arrays of a table with one column. It must be destroyed with the GIL.
class ImportedColumn {
 public:
  /// `table` has `__arrow_c_stream__`.
  explicit ImportedColumn(nb::handle table);
  ImportedColumn(const ImportedColumn&) = delete;
  ImportedColumn& operator=(const ImportedColumn&) = delete;
  ~ImportedColumn();

  /// The result views this object.
  [[nodiscard]] Column column(std::string name) const;

 private:
  void release() noexcept;

  ArrowSchema type_{};
  std::deque<ArrowArray> batches_;
};

/// Lets the library open files through Python, from any thread that does not hold the GIL.
class FileOpener {
 public:
  /// `open` takes a path and whether it is Parquet, and returns one of _arrow_files.py's classes.
  explicit FileOpener(nb::object open) : open_(std::move(open)) {}

  std::unique_ptr<ArrowFile> open(const std::string& path, Format format);
  /// Throws what Python raised that was no fault of a file, such as KeyboardInterrupt, if anything.
  void rethrow() const;

  /// Does work that needs the GIL, and gives the library its failure as a std::exception.
  template <class Work>
  auto with_python(Work work) {
    const nb::gil_scoped_acquire acquired;
    try {
      return work();
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_MemoryError)) throw std::bad_alloc();
      if (error.matches(PyExc_ImportError) || !error.matches(PyExc_Exception)) {
        raised_ = std::current_exception();
      }
      const std::string words = nb::str(error.value()).c_str();
      if (error.matches(PyExc_ImportError)) throw InputError(words);
      throw std::runtime_error(words);
    }
  }

 private:
  nb::object open_;
  std::exception_ptr raised_;
};

}  // namespace shardfit::python
