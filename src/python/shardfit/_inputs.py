"""Tells what a caller's X is: a matrix, a table in memory, or files."""

import numbers
import os
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrow_files import arrow_format, files_under, read_arrow_files
from ._matrix import NUMBER_KINDS, Matrix, as_array, dense_matrix, sparse_matrix
from ._ranks import Ranks
from ._types import Array, Keywords, is_from

# About what a number takes in a file, from which to guess how many it holds.
BYTES_AN_ENTRY = 8


@dataclass
class Table:
    """Columns as their own library holds them."""

    columns: list[Any]
    labels: list[Any] | None  # None if the columns have no names.
    rows: int
    file: str = ""

    @property
    def names(self) -> list[str]:
        return [""] * len(self.columns) if self.labels is None else list(map(str, self.labels))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, len(self.columns)

    @property
    def entries(self) -> int:
        return self.rows * len(self.columns)


@dataclass
class Files:
    paths: list[str]

    @property
    def entries(self) -> int:
        try:
            files = [file for path in self.paths for file in files_under(path)]
            return sum(map(os.path.getsize, files)) // BYTES_AN_ENTRY
        except OSError:
            return 0


Input = Matrix | Table | Files


def table_of_array(array: Array) -> Table:
    return Table(list(array.T), None, len(array))


def _from_pandas(frame: Any) -> Table:
    labels = list(frame.columns)
    numbered = all(isinstance(label, numbers.Integral) for label in labels)
    unnamed = numbered and labels == list(range(len(labels)))
    return Table([column for _, column in frame.items()], None if unnamed else labels, len(frame))


def _listed(keywords: Keywords, name: str) -> list[Any]:
    value: Any = keywords.get(name)
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _from_arrow(table: Any, keywords: Keywords, file: str = "") -> Table:
    """pandas notes which columns are its index, and which have numbers as categories."""
    notes = table.schema.pandas_metadata or {}
    coded = [
        each["name"] for each in notes.get("columns", []) if each["pandas_type"] == "categorical"
    ]
    index = [name for name in notes.get("index_columns", []) if isinstance(name, str)]
    asked = [value for value in keywords.values() if isinstance(value, str)]
    asked += [each for name in ("drop", "categorical", "hash") for each in _listed(keywords, name)]
    # An index names the rows, and is no column unless it is asked for.
    pairs = list(zip(table.column_names, table.columns, strict=True))
    kept = [pair for pair in pairs if pair[0] in index and pair[0] in asked]
    kept += [pair for pair in pairs if pair[0] not in index]
    columns = [column.dictionary_encode() if name in coded else column for name, column in kept]
    return Table(columns, [name for name, _ in kept], table.num_rows, file)


def _from_files(names: Any, keywords: Keywords, ranks: Ranks) -> Input:
    paths = [os.fsdecode(name) for name in names]
    if arrow_format(paths[0]) is None:
        return Files(paths)
    table = read_arrow_files(paths, _listed(keywords, "drop"), ranks)
    return _from_arrow(table, keywords, paths[0])


def _from_array(array: Array) -> Input:
    if array.dtype.names is not None and array.ndim == 1:
        return Table([array[name] for name in array.dtype.names], [*array.dtype.names], len(array))
    if array.ndim < 2:
        raise ValueError(
            f"X must have rows and columns, but its shape is {array.shape}: for a single column "
            "use X.reshape(-1, 1), and for a single row X.reshape(1, -1)"
        )
    if array.ndim > 2:
        raise ValueError(f"X has the shape {array.shape}: use X.reshape(len(X), -1)")
    return dense_matrix(array) if array.dtype.kind in NUMBER_KINDS + "c" else table_of_array(array)


def recognize(X: Any, keywords: Keywords, ranks: Ranks) -> Input:
    if type(X) is np.ndarray:
        return _from_array(X)
    if isinstance(X, str | os.PathLike):
        return _from_files([X], keywords, ranks)
    if isinstance(X, list | tuple) and X and all(isinstance(n, str | os.PathLike) for n in X):
        return _from_files(X, keywords, ranks)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(X):
        return sparse_matrix(X)
    if is_from(X, "pandas", "DataFrame"):
        return _from_pandas(X)
    if is_from(X, "polars", "DataFrame", "LazyFrame"):
        frame = X.lazy().collect()
        return Table(frame.get_columns(), frame.columns, frame.height)
    if hasattr(X, "__arrow_c_stream__") and getattr(X, "ndim", 2) == 2:
        import pyarrow as pa

        return _from_arrow(X if isinstance(X, pa.Table) else pa.table(X), keywords)
    return _from_array(as_array(X))
