#include "python/source.hpp"

#include <map>

namespace shardfit::python {
namespace {

using ColumnApart = std::optional<Column> Columns::*;

const std::map<std::string, ColumnApart>& roles() {
  static const std::map<std::string, ColumnApart> kRoles{{"target", &Columns::target},
                                                         {"weights", &Columns::weights},
                                                         {"offsets", &Columns::offsets},
                                                         {"folds", &Columns::folds}};
  return kRoles;
}

Columns own_part(Columns table, const Session& session) {
  const auto cut = [&](auto& values) {
    const auto start = [&](int rank) { return std::ssize(values) * rank / session.size(); };
    const auto first = start(session.rank());
    values = values.subspan(first, start(session.rank() + 1) - first);
  };
  const auto cut_column = [&](Column& column) {
    cut(column.numbers);
    cut(column.integers);
    cut(column.codes);
  };
  for (Column& column : table.columns) cut_column(column);
  for (const auto& [name, role] : roles()) {
    if (std::optional<Column>& column = table.*role) cut_column(*column);
  }
  return table;
}

}  // namespace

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
  if (!float32 && values.dtype() != nb::dtype<double>()) throw nb::type_error("not floating point");
  Source source;
  source.kept_.emplace_back(values);
  const Rows rows{.count = static_cast<std::int64_t>(starts ? starts->size() - 1 : values.shape(0)),
                  .columns = columns,
                  .float32 = float32,
                  .values = values.data(),
                  .indices = source.borrow(indices).data(),
                  .offsets = source.borrow(starts).data()};
  source.matrix_ = Data{.rows = rows,
                        .targets = source.borrow(targets),
                        .weights = source.borrow(weights),
                        .offsets = source.borrow(offsets),
                        .folds = source.borrow(folds)};
  return source;
}

Column Source::borrow_column(nb::handle column) {
  Column result{.name = nb::cast<std::string>(column.attr("name")),
                .dictionary = nb::cast<std::vector<std::string>>(column.attr("dictionary"))};
  const auto kind = nb::cast<std::string>(column.attr("kind"));
  const nb::object values = column.attr("values");
  if (kind == "numbers") {
    result.numbers = borrow<double>(nb::cast<Borrowed<double>>(values));
  } else if (kind == "integers") {
    result.kind = Column::Kind::integers;
    result.integers = borrow<std::int64_t>(nb::cast<Borrowed<std::int64_t>>(values));
  } else {
    result.kind = kind == "text" ? Column::Kind::text : Column::Kind::categories;
    result.codes = borrow<std::int32_t>(nb::cast<Borrowed<std::int32_t>>(values));
  }
  return result;
}

Source Source::table(const nb::list& columns, const nb::dict& apart, const std::string& name) {
  Source source;
  Columns& table = source.table_.emplace(Columns{.name = name});
  for (const nb::handle column : columns) table.columns.push_back(source.borrow_column(column));
  for (const auto& [role, column] : apart) {
    table.*roles().at(nb::cast<std::string>(role)) = source.borrow_column(column);
  }
  return source;
}

Source Source::files(const nb::list& paths) {
  Source source;
  for (const nb::handle path : paths) source.paths_.push_back(file_name(path));
  return source;
}

DataSet Source::open(const Session& session, const ReadOptions& options,
                     const std::optional<Schema>& like, bool shared) const {
  if (!table_) return {session, paths_, options, like};
  if (!shared) return DataSet::from_columns(session, *table_, options, like);
  return DataSet::from_columns(session, own_part(*table_, session), options, like);
}

}  // namespace shardfit::python
