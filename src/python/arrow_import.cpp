#include "python/arrow_import.hpp"

#include <stdexcept>

namespace shardfit::python {
namespace {

/// As Arrow's C stream interface defines it.
struct ArrayStream {
  int (*get_schema)(ArrayStream*, ArrowSchema*);
  int (*get_next)(ArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrayStream*);
  void (*release)(ArrayStream*);
  void* private_data;
};

template <class Structure>
Structure& in_capsule(nb::handle capsule, const char* name) {
  void* pointer = PyCapsule_GetPointer(capsule.ptr(), name);
  if (pointer == nullptr) throw nb::python_error();
  return *static_cast<Structure*>(pointer);
}

/// The capsule is left with nothing to release.
template <class Structure>
Structure taken_from(nb::handle capsule, const char* name) {
  return std::exchange(in_capsule<Structure>(capsule, name), {});
}

class PythonFile : public ArrowFile {
 public:
  PythonFile(FileOpener& opener, nb::object file) : opener_(opener), file_(std::move(file)) {}
  PythonFile(const PythonFile&) = delete;
  PythonFile& operator=(const PythonFile&) = delete;
  ~PythonFile() override {
    const nb::gil_scoped_acquire acquired;
    batches_.reset();
    file_.reset();
  }

  void schema(ArrowSchema& type) override {
    opener_.with_python([&] {
      type = taken_from<ArrowSchema>(file_.attr("schema").attr("__arrow_c_schema__")(),
                                     "arrow_schema");
    });
  }

  std::vector<std::int64_t> group_rows() override {
    return opener_.with_python(
        [&] { return nb::cast<std::vector<std::int64_t>>(file_.attr("group_rows")()); });
  }

  void start(std::int64_t first, std::int64_t last, const std::vector<int>& columns) override {
    opener_.with_python([&] { batches_ = file_.attr("batches")(first, last, columns); });
  }

  bool next(ArrowSchema& type, ArrowArray& batch) override {
    return opener_.with_python([&] {
      const nb::object records = nb::steal(PyIter_Next(batches_.ptr()));
      if (PyErr_Occurred() != nullptr) throw nb::python_error();
      if (!records.is_valid()) return false;
      const nb::object capsules = records.attr("__arrow_c_array__")();
      type = taken_from<ArrowSchema>(capsules[0], "arrow_schema");
      batch = taken_from<ArrowArray>(capsules[1], "arrow_array");
      return true;
    });
  }

 private:
  FileOpener& opener_;
  nb::object file_;
  nb::object batches_;
};

}  // namespace

ImportedColumn::ImportedColumn(nb::handle table) {
  const nb::object capsule = table.attr("__arrow_c_stream__")();
  auto& stream = in_capsule<ArrayStream>(capsule, "arrow_array_stream");
  const auto check = [&](bool sound) {
    if (sound) return;
    release();
    const char* cause = stream.get_last_error(&stream);
    throw InputError(std::string("Arrow cannot hand over a column: ") +
                     (cause == nullptr ? "its layout is unusual" : cause));
  };
  check(stream.get_schema(&stream, &type_) == 0 && type_.n_children == 1);
  while (true) {
    ArrowArray& batch = batches_.emplace_back();
    check(stream.get_next(&stream, &batch) == 0);
    if (batch.release == nullptr) break;
    check(batch.offset == 0 && batch.children[0]->length == batch.length);
  }
  batches_.pop_back();
}

ImportedColumn::~ImportedColumn() { release(); }

void ImportedColumn::release() noexcept {
  for (ArrowArray& batch : batches_) {
    if (batch.release != nullptr) batch.release(&batch);
  }
  if (type_.release != nullptr) type_.release(&type_);
}

Column ImportedColumn::column(std::string name) const {
  Column result{.name = std::move(name), .kind = Column::Kind::arrow, .type = type_.children[0]};
  for (const ArrowArray& batch : batches_) result.chunks.push_back(batch.children[0]);
  return result;
}

std::unique_ptr<ArrowFile> FileOpener::open(const std::string& path, Format format) {
  return with_python([&] {
    const nb::object name = nb::steal(PyUnicode_DecodeFSDefault(path.c_str()));
    return std::make_unique<PythonFile>(*this, open_(name, format == Format::parquet));
  });
}

void FileOpener::rethrow() const {
  if (raised_) std::rethrow_exception(raised_);
}

}  // namespace shardfit::python
