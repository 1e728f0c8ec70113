#include "python/source.hpp"

#include <functional>
#include <map>

namespace shardfit::python {

template <class T>
std::span<const T> Source::borrow(const std::optional<Borrowed<T>>& array) {
  if (array) kept_.emplace_back(*array);
  return span_of(array);
}

Source Source::matrix(const Values& values, const std::optional<Borrowed<std::int32_t>>& indices,
                      const std::optional<Borrowed<std::int64_t>>& starts, std::int64_t columns,
                      const PerRow& targets, const PerRow& weights, const PerRow& offsets,
                      const PerRow& folds) {
  const bool float32 = values.dtype() == nb::dtype<float>();
  Rows::Bytes bytes = Rows::Bytes::none;
  if (values.dtype() == nb::dtype<std::int8_t>()) bytes = Rows::Bytes::int8;
  if (values.dtype() == nb::dtype<std::uint8_t>()) bytes = Rows::Bytes::uint8;
  if (!float32 && bytes == Rows::Bytes::none && values.dtype() != nb::dtype<double>())
    throw nb::type_error("neither floating point nor bytes");
  Source source;
  source.kept_.emplace_back(values);
  const Rows rows{.count = static_cast<std::int64_t>(starts ? starts->size() - 1 : values.shape(0)),
                  .columns = columns,
                  .float32 = float32,
                  .values = values.data(),
                  .indices = source.borrow(indices).data(),
                  .offsets = source.borrow(starts).data(),
                  .bytes = bytes};
  source.matrix_ = Data{.rows = rows,
                        .targets = source.borrow(targets),
                        .weights = source.borrow(weights),
                        .offsets = source.borrow(offsets),
                        .folds = source.borrow(folds)};
  return source;
}

Column Source::borrow_column(nb::handle column) {
  using enum Column::Kind;
  static const std::map<std::string, Column::Kind> kKinds{
      {"numbers", numbers}, {"integers", integers}, {"text", text},  {"categories", categories},
      {"digits", digits},   {"arrow", arrow},       {"other", other}};
  Column result{.name = nb::cast<std::string>(column.attr("name")),
                .kind = kKinds.at(nb::cast<std::string>(column.attr("kind"))),
                .dictionary = nb::cast<std::vector<std::string>>(column.attr("dictionary"))};
  const nb::object values = column.attr("values");
  if (result.kind == arrow) {
    return imported_.emplace_back(std::make_shared<ImportedColumn>(values))->column(result.name);
  }
  if (result.kind == numbers) {
    result.numbers = borrow<double>(nb::cast<Borrowed<double>>(values));
  } else if (result.kind == integers) {
    result.integers = borrow<std::int64_t>(nb::cast<Borrowed<std::int64_t>>(values));
  } else {
    result.codes = borrow<std::int32_t>(nb::cast<Borrowed<std::int32_t>>(values));
  }
  return result;
}

void Source::borrow_apart(const nb::dict& apart) {
  static const std::map<std::string, std::optional<Column> Columns::*> kRoles{
      {"target", &Columns::target},
      {"weights", &Columns::weights},
      {"offsets", &Columns::offsets},
      {"exposures", &Columns::exposures},
      {"folds", &Columns::folds}};
  for (const auto& [role, column] : apart) {
    table_.*kRoles.at(nb::cast<std::string>(role)) = borrow_column(column);
    has_apart_ = true;
  }
}

Source Source::table(const nb::list& columns, const nb::dict& apart,
                     const std::string& pandas_metadata) {
  Source source;
  source.table_ = {.name = "X", .pandas_metadata = pandas_metadata};
  for (const nb::handle column : columns)
    source.table_.columns.push_back(source.borrow_column(column));
  source.borrow_apart(apart);
  return source;
}

Source Source::files(const nb::list& paths, const nb::dict& apart, nb::object open_arrow_file) {
  Source source;
  for (const nb::handle path : paths) source.table_.paths.push_back(file_name(path));
  source.borrow_apart(apart);
  source.opener_ = std::make_shared<FileOpener>(std::move(open_arrow_file));
  return source;
}

DataSet Source::open(const Session& session, ReadOptions options, const std::optional<Schema>& like,
                     bool shared) const {
  if (opener_) options.open_arrow_file = std::bind_front(&FileOpener::open, opener_.get());
  if (opener_ && !has_apart_) return {session, table_.paths, options, like};
  if (!shared) return DataSet::from_columns(session, table_, options, like);
  Columns whole = table_;
  whole.shared = true;
  return DataSet::from_columns(session, whole, options, like);
}

}  // namespace shardfit::python
