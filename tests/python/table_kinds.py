"""Tables as other programs write them, each with the plain table that it stands for.

Every function in KINDS writes its files into the working folder.
"""

import datetime
import uuid
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 48
LEVEL = np.arange(ROWS) % 3
SIZE = np.random.default_rng(5).normal(size=ROWS).round(3)
COST = (2 * SIZE + 3 * (LEVEL == 1) + np.sin(np.arange(ROWS))).round(3)
ALL_ROWS = slice(None)
HALVES = slice(0, ROWS // 2), slice(ROWS // 2, ROWS)
LONG_IDS = [2**61 + 5, 2**61 + 6, 2**61 + 7]
KINDS = {}


@dataclass
class Kind:
    """`plain` has the features in their order, with text for categories; or there is a refusal."""

    paths: list
    plain: dict = field(default_factory=dict)
    keywords: dict = field(default_factory=dict)
    refusal: str = ""
    warning: str = ""
    frames: list = field(default_factory=list)  # The same table in memory.


def kind(function):
    KINDS[function.__name__] = function
    return function


def by_level(values):
    return [values[level] for level in LEVEL]


def table(rows=ALL_ROWS, **columns):
    return pa.table({"size": SIZE, **columns, "cost": COST})[rows]


def write(path, contents, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if isinstance(contents, str):
        Path(path).write_text(contents)
    else:
        pq.write_table(contents, path, row_group_size=10, **options)


# Arrow's types: the values of three levels, and what they are read as.
NOON = datetime.datetime(1969, 7, 20, 12, 0, 0, 250_000)
DAYS = [datetime.date(1, 1, 1), datetime.date(1900, 3, 1), datetime.date(2024, 2, 29)]
UUIDS = [uuid.UUID(int=2**127 + level) for level in range(3)]
WORDS = ["a", "twelve bytes", "more than twelve bytes"]
TYPES = {
    "half": (pa.array(np.float16([-0.5, 6e-8, 3])), [-0.5, 2.0**-24, 3]),
    "short": (pa.array([-300, 2, 7], pa.int16()), [-300, 2, 7]),
    "natural": (pa.array([2**15, 2, 7], pa.uint16()), [2**15, 2, 7]),
    "decimal": (pa.array([Decimal("-1.25"), Decimal(0), Decimal("3.1")]), [-1.25, 0, 3.1]),
    "wide": (pa.array([Decimal("-1.5"), 2, 7], pa.decimal256(60, 40)), [-1.5, 2, 7]),
    "duration": (pa.array([-1500, 250, 0], pa.duration("ms")), [-1.5, 0.25, 0]),
    "view": (pa.array(WORDS, pa.string_view()), WORDS),
    "large": (pa.array(WORDS, pa.large_string()), WORDS),
    "binary": (pa.array([b"\xfe", b"\xff", b"word"]), ["0xfe", "0xff", "word"]),
    "fixed": (pa.array([b"\0a", b"\ta", b"\na"], pa.binary(2)), ["0x0061", "0x0961", "0x0a61"]),
    "uuid": (pa.array([each.bytes for each in UUIDS], pa.uuid()), list(map(str, UUIDS))),
    "bool8": (pa.array([0, 1, 5], pa.bool8()), ["False", "True", "True"]),
    "date": (pa.array(DAYS), ["0001-01-01", "1900-03-01", "2024-02-29"]),
    "time": (
        pa.array([0, 1, 3_600_500], pa.time32("ms")),
        ["00:00:00", "00:00:00.001", "01:00:00.5"],
    ),
    "zoned": (
        pa.array([NOON, NOON, datetime.datetime(2000, 1, 1)], pa.timestamp("us", "Asia/Tokyo")),
        ["1969-07-20 12:00:00.25", "1969-07-20 12:00:00.25", "2000-01-01"],
    ),
    "coded numbers": (pa.array([1.5, 2, 30]).dictionary_encode(), ["1.5", "2", "30"]),
}


def of_type(name):
    values, meanings = TYPES[name]
    whole = table(v=pa.concat_arrays([values[level : level + 1] for level in LEVEL]))
    with pa.ipc.new_file("t.feather", whole.schema) as file:
        file.write_table(whole, 7)
    frames = [whole, pa.concat_tables([whole[:5], whole[5:]])]
    if name in ("short", "decimal", "duration", "view", "binary", "date", "time", "zoned"):
        frames += [pl.DataFrame(whole), whole.to_pandas()]
    keywords = {"categorical": "v"} if name in ("date", "time", "zoned") else {}
    return Kind(["t.feather"], {"size": SIZE, "v": by_level(meanings)}, keywords, frames=frames)


KINDS |= {f"type {name}": lambda name=name: of_type(name) for name in TYPES}


def long_ids(ids=LONG_IDS):
    plain = {"size": SIZE, "id": [None, *map(str, by_level(ids)[1:])]}
    return [None, *by_level(ids)[1:]], plain, {"categorical": "id", "missing": "mean"}


@kind
def long_ids_beside_a_null():
    ids, plain, keywords = long_ids()
    write("t.parquet", whole := table(id=ids))
    frame = whole.to_pandas()
    frames = [frame.assign(id=pd.array(ids, dtype)) for dtype in ("Int64", "UInt64", object)]
    return Kind(["t.parquet"], plain, keywords, frames=[*frames, whole, pl.DataFrame(whole)])


@kind
def long_ids_as_decimals():
    ids, plain, keywords = long_ids([10**25 + 1, 10**25 + 2, -(10**25) - 3])
    write("t.parquet", whole := table(id=pa.array(ids, pa.decimal128(38, 9))))
    return Kind(["t.parquet"], plain, keywords, frames=[whole.to_pandas(), pl.DataFrame(whole)])


@kind
def long_ids_in_arff():
    ids, plain, keywords = long_ids([*LONG_IDS[:2], 7])
    head = "@relation r\n" + "".join(f"@attribute {n} numeric\n" for n in ("size", "id", "cost"))
    rows = [f"{row[0]},{row[1] or '?'},{row[2]}\n" for row in zip(SIZE, ids, COST, strict=True)]
    write("t.arff", head + "@data\n" + "".join(rows))
    return Kind(["t.arff"], plain, keywords)


@kind
def long_ids_in_anndata():
    import anndata

    ids, plain, keywords = long_ids([2**64 - 1, 2**64 - 2, 2**61 + 1])
    obs = pd.DataFrame({"id": pd.array(ids, "UInt64"), "cost": COST}).rename(index=str)
    cells = anndata.AnnData(SIZE[:, None], obs=obs, var=pd.DataFrame(index=["size"]))
    cells.write_h5ad("t.h5ad")
    return Kind(["t.h5ad"], plain, keywords | {"target": "cost"}, frames=[cells])


@kind
def nulls_in_a_chunked_dictionary():
    words = [None if row % 5 == 0 else word for row, word in enumerate(by_level(WORDS))]
    column = pa.chunked_array([pa.array(words[half]).dictionary_encode() for half in HALVES])
    with pa.ipc.new_stream("t.arrows", (whole := table(v=column)).schema) as stream:
        stream.write_table(whole)
    return Kind(["t.arrows"], {"size": SIZE, "v": words}, {"missing": "category"}, frames=[whole])


@kind
def a_stream_that_was_cut_between_batches():
    with pa.ipc.new_stream("t.arrows", table().schema) as stream:
        stream.write_table(table(), 10)
    Path("t.arrows").write_bytes(Path("t.arrows").read_bytes()[:-8])
    return Kind(["t.arrows"], refusal="t.arrows: .*no end mark")


@kind
def far_times_from_spark():
    times = by_level([datetime.datetime(year, 6, 1) for year in (1500, 2020, 9999)])
    write("t.parquet", table(v=times), use_deprecated_int96_timestamps=True, store_schema=False)
    plain = {"size": SIZE, "v": [str(time.date()) for time in times]}
    return Kind(["t.parquet"], plain, {"categorical": "v"})


@kind
def uuids_without_arrow_s_schema():
    write("t.parquet", table(v=TYPES["uuid"][0].take(LEVEL)), store_schema=False)
    return Kind(["t.parquet"], {"size": SIZE, "v": by_level(TYPES["uuid"][1])})


@kind
def a_column_of_lists():
    write("t.parquet", whole := table(v=[[1]] * ROWS))
    frames = [whole, whole.to_pandas(), pl.DataFrame(whole)]
    return Kind(["t.parquet"], refusal="'v' holds neither numbers nor text", frames=frames)


@kind
def a_column_of_lists_that_is_dropped():
    write("t.parquet", whole := table(v=[{"a": 1, "b": [2]}] * ROWS, w=LEVEL))
    frames = [whole, whole.to_pandas(), pl.DataFrame(whole)]
    return Kind(["t.parquet"], {"size": SIZE, "w": LEVEL}, {"drop": "v*"}, frames=frames)


def pandas_frame(**columns):
    return pd.DataFrame({"size": SIZE, **columns, "cost": COST})


@kind
def categories_that_are_numbers():
    pandas_frame(v=pd.Categorical(LEVEL * 10)).to_parquet("t.parquet")
    plain = {"size": SIZE, "v": by_level(["0", "10", "20"])}
    return Kind(["t.parquet"], plain, frames=[pq.read_table("t.parquet")])


@kind
def notes_that_are_stale():
    whole = pa.table(pandas_frame(v=pd.Categorical(LEVEL))).set_column(1, "v", [SIZE**2])
    write("t.parquet", whole)
    return Kind(["t.parquet"], {"size": SIZE, "v": SIZE**2}, warning="pandas noted", frames=[whole])


@kind
def an_index_that_is_asked_for():
    frame = pandas_frame(shop=by_level(WORDS)).set_index("shop")
    frame.to_parquet("t.parquet")
    plain = {"shop": by_level(WORDS), "size": SIZE}
    return Kind(["t.parquet"], plain, {"categorical": "shop"}, frames=[frame, pa.table(frame)])
