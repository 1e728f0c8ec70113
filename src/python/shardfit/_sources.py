"""Joins X, the values that are given for each row, and the keywords that name columns."""

import csv
import numbers
import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, get_args

import numpy as np

from . import _core
from ._columns import Column, Kind, column_of
from ._inputs import Files, Input, Table, table_of_array
from ._labels import Labels, encode_labels
from ._matrix import Matrix, numbers_a_row, one_a_row
from ._ranks import Ranks
from ._types import Floats, Keywords

# Each of these takes a column's name or a value for each row. Some have a second name.
PER_ROW = {
    "y": "target",
    "target": "target",
    "weights": "weight",
    "weight": "weight",
    "offsets": "offset",
    "offset": "offset",
    "exposure": "exposure",
    "fold_column": "fold_column",
}
COLUMN_LISTS = ("drop", "categorical", "hash", "unpenalized")
BY_COLUMN = {"factors": "factor", "lower": "lower", "upper": "upper"}
FOR_TEXT_FILES = {"header", "separator", "decimal", "encoding", "format", "index_base", "labels"}


def _names_a_column(value: object) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool)


def _reference(column: Any, data: Input) -> Any:
    """A column as the library knows it. In memory an integer is an index; in a file, from 1."""
    if not isinstance(column, numbers.Integral) or isinstance(column, bool):
        return column
    index = int(column)
    if isinstance(data, Files) or (isinstance(data, Table) and data.file):
        return index
    labels = data.labels if isinstance(data, Table) else None
    if labels is not None and index in labels:
        return str(index)
    if not -data.shape[1] <= index < data.shape[1]:
        raise ValueError(f"X has {data.shape[1]} columns, and so none with the index {index}")
    return index % data.shape[1] + 1 if labels is None else str(labels[index])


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
                plain[option] = _reference(value, data)
            else:
                per_row[option] = value
        elif name in COLUMN_LISTS and np.iterable(value) and not isinstance(value, str):
            plain[name] = [_reference(column, data) for column in value]
        elif name in COLUMN_LISTS:
            plain[name] = _reference(value, data)
        elif name == "base_level" and isinstance(value, Mapping):
            plain[name] = [f"{_reference(key, data)}={level}" for key, level in value.items()]
        else:
            plain[name] = value
    return plain, per_row


def gather_column_settings(keywords: Keywords, data: Input, cleanup: ExitStack) -> None:
    """Turns `lower={"age": 0}` and the like into the file that `column_settings` takes."""
    given = [name for name in BY_COLUMN if isinstance(keywords.get(name), Mapping)]
    if not given:
        return
    if "column_settings" in keywords:
        raise ValueError(f"give `{given[0]}` as a dict, or `column_settings`, but not both")
    rows: dict[Any, Keywords] = {}
    for name in given:
        for key, value in keywords.pop(name).items():
            column = _reference(key, data)
            rows.setdefault(column, {"column": column})[BY_COLUMN[name]] = float(value)
    folder = cleanup.enter_context(tempfile.TemporaryDirectory())
    keywords["column_settings"] = os.path.join(folder, "-".join(given) + ".csv")
    with open(keywords["column_settings"], "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["column", *BY_COLUMN.values()])
        writer.writeheader()
        writer.writerows(rows.values())


def _row_arrays(per_row: Keywords, rows: int, ranks: Ranks) -> dict[str, Floats]:
    """All but the target, under the names of the library's arrays."""
    arrays = {}
    if "weight" in per_row:
        arrays["weights"] = numbers_a_row(per_row["weight"], "weights", rows)
    if "offset" in per_row:
        arrays["offsets"] = numbers_a_row(per_row["offset"], "offsets", rows)
    if "exposure" in per_row:
        if "offset" in per_row:
            raise ValueError("give only one of `offsets` and `exposure`")
        exposure = numbers_a_row(per_row["exposure"], "exposure", rows)
        if (bad := np.flatnonzero(exposure <= 0)).size:
            raise ValueError(f"`exposure` must be positive, but [{bad[0]}] is {exposure[bad[0]]}")
        arrays["offsets"] = np.log(exposure)
    if "fold_column" in per_row:
        groups = one_a_row(per_row["fold_column"], "fold_column", rows)
        arrays["folds"] = encode_labels(groups, ranks).targets
    return arrays


def _is_dropped(name: str, keywords: Keywords) -> bool:
    dropped = keywords.get("drop")
    return name in (dropped if isinstance(dropped, list) else [dropped])


def _agree_on_kinds(columns: list[Column], ranks: Ranks) -> None:
    """A column may be whole numbers on one rank only, or have no values there to tell it by."""
    if ranks.size == 1:
        return
    shares = ranks.gather([(column.name, column.kind) for column in columns])
    if any([name for name, _ in share] != [name for name, _ in shares[0]] for share in shares):
        raise ValueError("the ranks' tables must have the same columns, in the same order")
    for place, column in enumerate(columns):
        kinds = {share[place][1] for share in shares}
        if len(kinds) > 1:
            column.become(max(kinds, key=get_args(Kind).index))


def _table_source(
    table: Table, keywords: Keywords, arrays: dict[str, Floats], y: Any, ranks: Ranks
) -> _core.Source:
    names = table.names
    columns = [
        column_of(np.zeros(table.rows) if _is_dropped(name, keywords) else values, name)
        for name, values in zip(names, table.columns, strict=True)
    ]
    _agree_on_kinds(columns, ranks)
    apart = {role: Column("numbers", values) for role, values in arrays.items()}
    name = getattr(y, "name", None)
    if "target" in apart and table.labels is not None and isinstance(name, str):
        apart["target"].name = "" if name in names else name
    return _core.Source.table(columns, apart, table.file or "X")


def _encode_target_column(table: Table, target: Any, ranks: Ranks) -> Labels | None:
    """So that the model's classes have the column's own type."""
    place = table.names.index(target) if target in table.names else target
    if table.file or not isinstance(place, int):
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
    if isinstance(data, Files):
        for name in per_row:
            raise ValueError(f"with a file, `{name}` takes the name or position of a column")
        return _core.Source.files(data.paths), None
    for name in FOR_TEXT_FILES.intersection(keywords):
        raise ValueError(f"`{name}` applies only to text files")
    if isinstance(data, Matrix) and request.reading_keywords:
        if data.starts is not None:
            raise ValueError(f"`{request.reading_keywords[0]}` needs a table, and X is sparse")
        data = table_of_array(data.values)

    rows, y, labels = data.shape[0], per_row.get("target"), None
    arrays = _row_arrays(per_row, rows, ranks)
    if y is not None and finds_classes:
        labels = encode_labels(one_a_row(y, "y", rows), ranks)
        arrays["target"] = labels.targets
    elif y is not None:
        arrays["target"] = numbers_a_row(y, "y", rows)
    if isinstance(data, Matrix):
        if labels is not None and (missing := np.flatnonzero(np.isnan(labels.targets))).size:
            raise ValueError(f"y[{missing[0]}] is missing")
        return data.source(**arrays), labels
    if y is None and finds_classes:
        labels = _encode_target_column(data, keywords.get("target"), ranks)
    return _table_source(data, keywords, arrays, y, ranks), labels
