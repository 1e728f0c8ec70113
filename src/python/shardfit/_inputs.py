"""Tells what a caller's X is: a matrix, a table in memory, or files."""

import numbers
import os
import sys
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._anndata import write_anndata
from ._matrix import NUMBER_KINDS, Matrix, as_array, dense_matrix, sparse_matrix
from ._ranks import Ranks
from ._signatures import COLUMN_LISTS, PER_ROW
from ._types import Array, Keywords, is_from

# About what a number takes in a file, from which to guess how many it holds.
BYTES_AN_ENTRY = 8


@dataclass
class Table:
    """Columns as their own library holds them."""

    columns: list[Any]
    labels: list[Any] | None  # None if the columns have no names.
    rows: int
    pandas_metadata: str = ""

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
            walks = [step for path in self.paths for step in os.walk(path)]
            files = [os.path.join(folder, name) for folder, _, names in walks for name in names]
            files += filter(os.path.isfile, self.paths)
            return sum(map(os.path.getsize, files)) // BYTES_AN_ENTRY
        except OSError:
            return 0


Input = Matrix | Table | Files


def table_of_array(array: Array) -> Table:
    return Table(list(array.T), None, len(array))


def _named_columns(keywords: Keywords) -> set[str]:
    values = [keywords.get(name) for name in PER_ROW]
    for value in map(keywords.get, COLUMN_LISTS):
        if isinstance(value, str):
            values += [value, *map(str.strip, value.split(","))]
        elif isinstance(value, list | tuple | set):
            values += value
    return {value for value in values if isinstance(value, str)}


def _from_pandas(frame: Any, asked: Collection[str]) -> Table:
    labels, columns = list(frame.columns), [column for _, column in frame.items()]
    numbered = all(isinstance(label, numbers.Integral) for label in labels)
    if numbered and labels == list(range(len(labels))):
        return Table(columns, None, len(frame))
    index = [name for name in frame.index.names if name in asked and name not in labels]
    levels = [frame.index.get_level_values(name).to_series() for name in index]
    return Table(levels + columns, index + labels, len(frame))


def _from_arrow(table: Any, asked: Collection[str]) -> Table:
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    pairs = list(zip(table.column_names, table.columns, strict=True))
    kept = [pair for pair in pairs if pair[0] in index and pair[0] in asked]
    kept += [pair for pair in pairs if pair[0] not in index]
    notes = (table.schema.metadata or {}).get(b"pandas", b"").decode()
    return Table([column for _, column in kept], [name for name, _ in kept], table.num_rows, notes)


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


def recognize(
    X: Any, keywords: Keywords, ranks: Ranks, cleanup: ExitStack, of_model: Collection[str]
) -> Input:
    """The index of a pandas frame is a column only if a keyword or the model names it."""
    if type(X) is np.ndarray:
        return _from_array(X)
    if isinstance(X, str | os.PathLike):
        return Files([os.fsdecode(X)])
    if isinstance(X, list | tuple) and X and all(isinstance(n, str | os.PathLike) for n in X):
        return Files(list(map(os.fsdecode, X)))
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(X):
        return sparse_matrix(X)
    if is_from(X, "anndata", "AnnData"):
        return Files(write_anndata(X, keywords, ranks, cleanup))
    asked = _named_columns(keywords).union(of_model)
    if is_from(X, "pandas", "DataFrame"):
        return _from_pandas(X, asked)
    if is_from(X, "polars", "DataFrame", "LazyFrame"):
        frame = X.lazy().collect()
        return Table(frame.get_columns(), frame.columns, frame.height)
    if hasattr(X, "__arrow_c_stream__") and getattr(X, "ndim", 2) == 2:
        import pyarrow as pa

        return _from_arrow(X if isinstance(X, pa.Table) else pa.table(X), asked)
    return _from_array(as_array(X))
