"""Joins X, the values that are given for each row, and the keywords that name columns."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrow_files import open_arrow_file
from ._columns import Column, column_of, unread_column
from ._inputs import Files, Input, Table, table_of_array
from ._labels import Labels, encode_labels
from ._matrix import Matrix, numbers_a_row, one_a_row
from ._ranks import Ranks
from ._signatures import BY_FEATURE, COLUMN_LISTS, PER_ROW
from ._types import Floats, Keywords

FOR_TEXT_FILES = {"header", "separator", "decimal", "encoding", "format", "index_base", "labels"}


def _names_a_column(value: object) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool)


def _reference(column: Any, data: Input) -> Any:
    """A column as the library knows it. In memory an integer is an index; in a file, from 1."""
    if not isinstance(column, numbers.Integral) or isinstance(column, bool):
        return column
    index = int(column)
    if isinstance(data, Files):
        return index
    labels = data.labels if isinstance(data, Table) else None
    if labels is not None and index in labels:
        return str(index)
    if not -data.shape[1] <= index < data.shape[1]:
        raise ValueError(f"X has {data.shape[1]} columns, and so none with the index {index}")
    return index % data.shape[1] + 1 if labels is None else str(labels[index])


def _position(column: Any, data: Input) -> Any:
    """The same, but an index stays a number, so that the library can doubt it as an exposure."""
    reference = _reference(column, data)
    if not isinstance(column, int) or not isinstance(data, Table) or data.labels is None:
        return reference
    position = data.names.index(reference) + 1
    return reference if column in data.labels or str(position) in data.names else position


def sort_keywords(keywords: Keywords, data: Input) -> tuple[Keywords, Keywords]:
    """Returns the library's keywords, and those that were given a value for each row."""
    plain: Keywords = {}
    per_row: Keywords = {}
    for name, value in keywords.items():
        if value is None:
            continue
        if isinstance(value, np.generic):
            value = value.item()
        if name in PER_ROW:
            option = PER_ROW[name]
            if option in plain or option in per_row:
                twins = " and ".join(f"`{each}`" for each in PER_ROW if PER_ROW[each] == option)
                raise ValueError(f"give only one of {twins}")
            if _names_a_column(value):
                refer = _position if option in ("offset", "exposure") else _reference
                plain[option] = refer(value, data)
            else:
                per_row[option] = value
        elif name in COLUMN_LISTS and np.iterable(value) and not isinstance(value, str):
            plain[name] = [_reference(column, data) for column in value]
        elif name in COLUMN_LISTS:
            plain[name] = _reference(value, data)
        elif name in BY_FEATURE and isinstance(value, Mapping):
            plain[name] = {_reference(key, data): float(each) for key, each in value.items()}
        elif name == "base_level" and isinstance(value, Mapping):
            plain[name] = [f"{_reference(key, data)}={level}" for key, level in value.items()]
        else:
            plain[name] = value
    return plain, per_row


def _row_arrays(
    keywords: Keywords, per_row: Keywords, rows: int | None, ranks: Ranks
) -> dict[str, Floats]:
    """All but the target, under the names of the library's arrays."""
    arrays = {}
    if "weight" in per_row:
        arrays["weights"] = numbers_a_row(per_row["weight"], "weights", rows)
    if "offset" in per_row:
        arrays["offsets"] = numbers_a_row(per_row["offset"], "offsets", rows)
    if "exposure" in per_row:
        exposure = numbers_a_row(per_row["exposure"], "exposure", rows)
        if (bad := np.flatnonzero(exposure <= 0)).size:
            raise ValueError(f"`exposure` must be positive, but [{bad[0]}] is {exposure[bad[0]]}")
        if "offset" in keywords:
            arrays["exposures"] = exposure
        else:
            arrays["offsets"] = np.log(exposure) + arrays.get("offsets", 0)
    if "fold_column" in per_row:
        groups = one_a_row(per_row["fold_column"], "fold_column", rows)
        arrays["folds"] = encode_labels(groups, ranks).targets
    return arrays


def _is_dropped(name: str, keywords: Keywords) -> bool:
    dropped = keywords.get("drop")
    return name in (dropped if isinstance(dropped, list) else [dropped])


def _table_source(table: Table, keywords: Keywords, apart: dict[str, Column]) -> _core.Source:
    columns = [
        unread_column(table.rows, name) if _is_dropped(name, keywords) else column_of(values, name)
        for name, values in zip(table.names, table.columns, strict=True)
    ]
    return _core.Source.table(columns, apart, table.pandas_metadata)


def _encode_target_column(table: Table, target: Any, ranks: Ranks) -> Labels | None:
    """So that the model's classes have the column's own type."""
    place = table.names.index(target) if target in table.names else target
    if not isinstance(place, int):
        return None
    place -= table.labels is None
    labels = encode_labels(one_a_row(table.columns[place], "y", table.rows), ranks)
    table.columns[place] = labels.targets
    return labels


def make_source(
    data: Input,
    request: _core.Request,
    keywords: Keywords,
    per_row: Keywords,
    ranks: Ranks,
    *,
    finds_classes: bool,
) -> tuple[_core.Source, Labels | None]:
    """Also returns the labels, unless the library reads them itself."""
    if not isinstance(data, Files):
        for name in FOR_TEXT_FILES.intersection(keywords):
            raise ValueError(f"`{name}` applies only to text files")
    if isinstance(data, Matrix) and request.reading_keywords:
        if data.starts is not None:
            raise ValueError(f"`{request.reading_keywords[0]}` needs a table, and X is sparse")
        data = table_of_array(data.values)

    rows = None if isinstance(data, Files) else data.shape[0]
    y, labels = per_row.get("target"), None
    arrays = _row_arrays(keywords, per_row, rows, ranks)
    if y is not None and finds_classes:
        labels = encode_labels(one_a_row(y, "y", rows), ranks)
        arrays["target"] = labels.targets
    elif y is not None:
        arrays["target"] = numbers_a_row(y, "y", rows)
    if isinstance(data, Matrix):
        if labels is not None and (missing := np.flatnonzero(np.isnan(labels.targets))).size:
            raise ValueError(f"y[{missing[0]}] is missing")
        return data.source(**arrays), labels
    apart = {role: Column("numbers", values) for role, values in arrays.items()}
    if isinstance(data, Files):
        return _core.Source.files(data.paths, apart, open_arrow_file), labels
    if y is None and finds_classes:
        labels = _encode_target_column(data, keywords.get("target"), ranks)
    y_name = getattr(y, "name", None)
    if data.labels is not None and isinstance(y_name, str) and y_name not in data.names:
        apart["target"].name = y_name
    return _table_source(data, keywords, apart), labels
