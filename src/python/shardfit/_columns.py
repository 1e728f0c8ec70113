"""A column of NumPy, pandas, Arrow or Polars, as the library's encoder takes it."""

import datetime
import decimal
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ._types import Array, is_from, packed

# Each can hold what those before it do.
Kind = Literal["integers", "numbers", "text", "categories"]
LARGEST_EXACT_INTEGER = 2**53


@dataclass
class Column:
    """As `shardfit::Column`. For text and categories, `values` are positions in `dictionary`."""

    kind: Kind
    values: Array
    dictionary: list[str] = field(default_factory=list)
    name: str = ""

    def become(self, kind: Kind) -> None:
        """Takes a later kind."""
        if kind == "numbers":
            self.values = self.values.astype(np.float64, copy=False)
        elif self.kind in ("numbers", "integers"):
            self.values, distinct = factorize(self.values)
            self.dictionary = [text_of(value) for value in distinct]
        self.kind = kind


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
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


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


def _objects(codes: Array, distinct: list[Any]) -> Column:
    if not all(map(is_number, distinct)):
        return _coded("text", codes, distinct)
    if any(isinstance(value, int) and abs(value) > LARGEST_EXACT_INTEGER for value in distinct):
        return _coded("text", codes, distinct)
    return _numbers(look_up(codes, distinct))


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
        raise TypeError(f"its type, {values.dtype}, is neither real numbers nor text")
    return _objects(*factorize(values.astype(object) if kind == "u" else values))


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    if is_from(dtype, "pandas", "CategoricalDtype"):
        return _coded("categories", series.cat.codes, dtype.categories)
    if is_from(dtype, "pandas", "ArrowDtype"):
        return _from_arrow(series.array.__arrow_array__())
    if dtype.kind == "f" or (dtype.kind in "iu" and series.hasnans):
        return _numbers(series.to_numpy(np.float64, na_value=np.nan))
    if dtype.kind in "iucm":
        return _from_numpy(np.asarray(series))
    codes, distinct = series.factorize()
    return _objects(codes, list(distinct))


def _from_arrow(array: Any) -> Column:
    import pyarrow as pa

    types, dtype = pa.types, array.type
    if types.is_nested(dtype) or types.is_interval(dtype):
        raise TypeError(f"its type, {dtype}, is neither real numbers nor text")
    if types.is_duration(dtype) or (types.is_integer(dtype) and array.null_count == 0):
        return _from_numpy(np.asarray(array))
    if types.is_decimal(dtype):
        # Arrow's own cast can miss the nearest double, which a reader of text finds.
        return _numbers(array.cast(pa.string()).cast(pa.float64()))
    if types.is_integer(dtype) or types.is_floating(dtype) or types.is_null(dtype):
        return _numbers(array.cast(pa.float64(), safe=False))
    coded = array if types.is_dictionary(dtype) else array.dictionary_encode()
    if isinstance(coded, pa.ChunkedArray):
        coded = coded.unify_dictionaries().combine_chunks()
    distinct = ["" if value is None else value for value in coded.dictionary.to_pylist()]
    codes = coded.indices.cast(pa.int32()).fill_null(-1)
    return _coded("categories" if types.is_dictionary(dtype) else "text", codes, distinct)


def _from_polars(series: Any) -> Column:
    import polars as pl

    dtype = series.dtype
    if dtype.is_nested():
        raise TypeError(f"its type, {dtype}, is neither real numbers nor text")
    if dtype == pl.Boolean:
        return _coded("text", series.cast(pl.Int32).fill_null(-1).to_numpy(), [False, True])
    if dtype.is_temporal() or (dtype.is_integer() and series.null_count() == 0):
        return _from_numpy(series.to_numpy())
    if dtype.is_numeric() or dtype == pl.Null:
        return _numbers(series.cast(pl.Float64).to_numpy())
    texts = series.cast(pl.String)
    distinct = texts.drop_nulls().unique()
    codes = texts.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
    return _coded("categories" if dtype in (pl.Categorical, pl.Enum) else "text", codes, distinct)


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
    except TypeError as error:
        raise ValueError(f"column {name!r}: {error}; convert it, or name it in `drop`") from None
    column.name = name
    return column
