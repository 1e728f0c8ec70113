"""NumPy arrays and SciPy's sparse types as the library's rows, in place wherever they can be."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._types import Array, Floats, is_from, packed

NUMBER_KINDS = "biuf"
BYTE_TYPES = (np.int8, np.uint8)
# An array in column order is copied so many rows at a time, which then stay in the cache.
BLOCK_ROWS = 256


@dataclass
class Matrix:
    """Dense rows in C order, or compressed sparse rows whose indices rise."""

    values: Array
    shape: tuple[int, int]
    indices: Array | None = None
    starts: Array | None = None

    @property
    def entries(self) -> int:
        return self.values.size

    def source(self, **per_row: Floats) -> _core.Source:
        return _core.Source.matrix(self.values, self.indices, self.starts, self.shape[1], **per_row)


def _value_type(values: Array) -> Any:
    if values.dtype.kind not in NUMBER_KINDS:
        raise ValueError(f"X must hold real numbers, not {values.dtype}")
    return np.float32 if values.dtype.kind == "f" and values.itemsize <= 4 else np.float64


def dense_matrix(array: Array) -> Matrix:
    value_type = array.dtype if array.dtype in BYTE_TYPES else _value_type(array)
    rows, columns = array.shape
    if array.flags.c_contiguous or rows <= BLOCK_ROWS:
        return Matrix(packed(array, value_type), (rows, columns))
    values = np.empty(array.shape, value_type)
    step = BLOCK_ROWS * max(1, BLOCK_ROWS // max(columns, 1))
    for first in range(0, rows, step):
        values[first : first + step] = array[first : first + step]
    return Matrix(values, (rows, columns))


def sparse_matrix(matrix: Any) -> Matrix:
    if matrix.ndim != 2 or matrix.shape[1] >= np.iinfo(np.int32).max:
        raise ValueError(f"X must have two dimensions and under 2^31 columns, not {matrix.shape}")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy() if rows is matrix else rows
        rows.sum_duplicates()
    return Matrix(
        packed(rows.data[: rows.nnz], _value_type(rows.data)),
        rows.shape,
        packed(rows.indices[: rows.nnz], np.int32),
        packed(rows.indptr, np.int64),
    )


def _loses_values(values: Any) -> bool:
    """Whether NumPy would make floats of long ids beside a null, a category of the null, or bytes
    of a UUID."""
    if is_from(values, "pyarrow", "Array", "ChunkedArray"):
        kind = str(values.type)
        is_wrapped = kind.startswith(("dictionary", "extension"))
        return is_wrapped or (values.null_count > 0 and "int64" in kind)
    if is_from(values, "polars", "Series"):
        return bool(values.dtype.is_integer() and values.null_count())
    if is_from(values, "pandas", "Series", "Index") or is_from(
        values, "pandas.api.extensions", "ExtensionArray"
    ):
        is_coded = str(values.dtype).startswith("dictionary")
        kind = getattr(values.dtype, "categories", values).dtype.kind
        return is_coded or (kind in "iu" and bool(values.isna().any()))
    return False


def as_array(values: Any) -> Array:
    """Like `numpy.asarray`, but a masked entry is missing, and numbers beside text stay numbers."""
    if type(values) is np.ndarray:
        return values
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):  # type: ignore[no-untyped-call]
        missing_type = float if values.dtype.kind in NUMBER_KINDS else object
        return np.where(values.mask, np.nan, values.data.astype(missing_type))
    if _loses_values(values):
        items = values.to_pylist() if hasattr(values, "to_pylist") else list(values)
        na = getattr(sys.modules.get("pandas"), "NA", None)
        if not any(item is None or item is na or item != item for item in items):
            return as_array(items)
        return np.fromiter((None if item is na else item for item in items), object, len(items))
    array = np.asarray(values)
    if array.dtype.kind == "U" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return array


def one_a_row(values: Any, name: str, rows: int | None) -> Array:
    """A vector of any type, and without `rows` of any length. A matrix of one column will do."""
    if isinstance(values, list) and values and isinstance(values[0], tuple):
        values = np.fromiter(values, object)
    array = as_array(values)
    if rows is None and array.ndim == 0:
        raise ValueError(f"`{name}` takes a column or a value for each row, not {values!r}")
    rows = len(array) if rows is None else rows
    if array.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"`{name}` must hold one value for each of the {rows} rows, "
            f"but its shape is {array.shape}"
        )
    return array.reshape(rows)


def numbers_a_row(values: Any, name: str, rows: int | None) -> Floats:
    array = one_a_row(values, name, rows)
    if array.dtype.kind not in NUMBER_KINDS + "OUS":
        raise ValueError(f"`{name}` must hold real numbers, not {array.dtype}")
    try:
        return packed(array, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must hold numbers: {error}") from None
