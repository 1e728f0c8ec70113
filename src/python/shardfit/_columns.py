"""A column of NumPy or pandas, as the library takes it. Arrow's and Polars' pass as they are."""

import contextlib
import datetime
import decimal
import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ._types import Array, is_from, packed

Kind = Literal["integers", "numbers", "text", "categories", "digits", "arrow", "other"]
LARGEST_EXACT_INTEGER = 2**53


@dataclass
class Column:
    """As `shardfit::Column`. `values` are numbers, positions in `dictionary`, or for Arrow a
    table of one column."""

    kind: Kind
    values: Any
    dictionary: list[str] = field(default_factory=list)
    name: str = ""


def is_missing(value: object) -> bool:
    if value is None or is_from(value, "pandas.api.typing", "NAType"):
        return True
    return bool(value != value)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool)


def text_of(value: object) -> str:
    """One text for a value, whichever library holds it."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.datetime | datetime.time):
        text = str(value)
        return text.rstrip("0") if "." in text else text.removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return str(int(value)) if value == int(value) else text_of(float(value))
    return _text_of_bytes(value) if isinstance(value, bytes) else str(value)


def _text_of_bytes(value: bytes) -> str:
    """As the library spells Arrow's binary values."""
    with contextlib.suppress(UnicodeDecodeError):
        if not re.search(rb"[\x00-\x1f\x7f]", value):
            return value.decode()
    return "0x" + value.hex()


def factorize(values: Array) -> tuple[Array, list[Any]]:
    """Each value's position among the distinct ones, or -1 if it is missing; and those."""
    if values.dtype.kind in "OUST":
        items = values.tolist()
        places = dict.fromkeys(items, -1)
        distinct = [value for value in places if not is_missing(value)]
        places.update((value, place) for place, value in enumerate(distinct))
        return np.fromiter(map(places.__getitem__, items), np.int32, len(items)), distinct
    found, codes = np.unique(values, return_inverse=True)
    present = found == found  # NaN and NaT sort last.
    return np.where(present[codes], codes, -1).astype(np.int32), list(found[present])


def look_up(codes: Array, values: Iterable[Any]) -> Array:
    """The number at each code, and NaN for -1."""
    return np.array([*values, np.nan], dtype=np.float64)[codes]


def _numbers(values: Any) -> Column:
    return Column("numbers", packed(values, np.float64))


def _coded(kind: Kind, codes: Any, distinct: Iterable[Any]) -> Column:
    return Column(kind, packed(codes, np.int32), [text_of(value) for value in distinct])


def _is_long(value: Any) -> bool:
    """Whether it is a whole number of which a double would lose digits."""
    is_exact = isinstance(value, numbers.Integral | decimal.Decimal)
    return is_exact and math.inf > abs(value) > LARGEST_EXACT_INTEGER and value == int(value)


def _objects(codes: Array, distinct: list[Any]) -> Column:
    if not all(map(is_number, distinct)):
        return _coded("text", codes, distinct)
    if not (long := list(filter(_is_long, distinct))):
        return _numbers(look_up(codes, distinct))
    return _coded("text" if isinstance(long[0], int) else "digits", codes, distinct)


def _from_numpy(values: Array) -> Column:
    kind = values.dtype.kind
    if kind == "f":
        return _numbers(values)
    if kind == "b":
        return _coded("text", values, [False, True])
    if kind in "iu" and values.max(initial=0) <= np.iinfo(np.int64).max:
        return Column("integers", packed(values, np.int64))
    if kind == "m":
        return _numbers(values / np.timedelta64(1, "s"))
    if kind in "cV":
        raise TypeError("neither real numbers nor text")
    return _objects(*factorize(values.astype(object) if kind == "u" else values))


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    if is_from(dtype, "pandas", "CategoricalDtype"):
        return _coded("categories", series.cat.codes, dtype.categories)
    if is_from(dtype, "pandas", "ArrowDtype"):
        return _from_arrow(series.array.__arrow_array__())
    if dtype.kind == "f":
        return _numbers(series.to_numpy(np.float64, na_value=np.nan))
    if dtype.kind in "iu" and series.hasnans:
        values = series.to_numpy(np.float64, na_value=np.nan)
        if (np.abs(values) >= LARGEST_EXACT_INTEGER).any():
            return _coded("digits", *series.factorize())
        return _numbers(values)
    if dtype.kind in "iucm":
        return _from_numpy(np.asarray(series))
    codes, distinct = series.factorize()
    return _objects(codes, list(distinct))


def _from_arrow(array: Any) -> Column:
    import pyarrow as pa

    return Column("arrow", pa.table([array], names=["values"]))


def _from_polars(series: Any) -> Column:
    import polars as pl

    if series.dtype.is_nested() or series.dtype == pl.Object:
        raise TypeError("neither real numbers nor text")
    frame = series.to_frame()
    return Column("arrow", frame if hasattr(frame, "__arrow_c_stream__") else frame.to_arrow())


def unread_column(rows: int, name: str) -> Column:
    """One that the library refuses unless it is left out."""
    return Column("other", np.zeros(rows, np.int32), name=name)


def column_of(values: Any, name: str) -> Column:
    try:
        if is_from(values, "pandas", "Series"):
            column = _from_pandas(values)
        elif is_from(values, "polars", "Series"):
            column = _from_polars(values)
        elif is_from(values, "pyarrow", "Array", "ChunkedArray"):
            column = _from_arrow(values)
        else:
            column = _from_numpy(values)
    except TypeError:
        return unread_column(len(values), name)
    column.name = name
    return column
