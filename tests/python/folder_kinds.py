"""The kinds of table_kinds.py that are folders, or several files."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from table_kinds import (
    DAYS,
    HALVES,
    KINDS,
    LEVEL,
    ROWS,
    SIZE,
    Kind,
    by_level,
    kind,
    pandas_frame,
    table,
    write,
)


def keyed_folders(names, root="t"):
    for level, name in enumerate(names):
        write(f"{root}/{name}/part.parquet", table().filter(level == LEVEL))


# The values of a key that pandas writes, and what they are read as.
MOMENTS = pd.to_datetime(["2024-01-01 00:00", "2024-01-01 06:30", "2025-01-01 00:00"])
MOMENT_TEXTS = ["2024-01-01", "2024-01-01 06:30:00", "2025-01-01"]
KEYS = {
    "numbers": (pd.Series([1, 5, 9]), [1, 5, 9]),
    "categories": (pd.Series([1, 5, 9], dtype="category"), ["1", "5", "9"]),
    "digits": (pd.Series(["01", "20", "3.0"]), ["01", "20", "3.0"]),
    "words": (pd.Series(["a/b", "c=d", "50%"]), ["a/b", "c=d", "50%"]),
    "booleans": (pd.Series([True, False, True]), ["True", "False", "True"]),
    "times": (pd.Series(MOMENTS), MOMENT_TEXTS),
    "zoned": (pd.Series(MOMENTS.tz_localize("UTC").tz_convert("Asia/Kolkata")), MOMENT_TEXTS),
}


def with_key(name):
    values, meanings = KEYS[name]
    pandas_frame(v=values[LEVEL].array).to_parquet("t", partition_cols=["v"])
    keywords = {"categorical": "v"} if name in ("times", "zoned") else {}
    return Kind(["t"], {"size": SIZE, "v": by_level(meanings)}, keywords)


KINDS |= {f"key of {name}": lambda name=name: with_key(name) for name in KEYS}


@kind
def a_key_that_pandas_had_last_is_the_target():
    pandas_frame().to_parquet("t", partition_cols=["cost"])
    return Kind(["t"], {"size": SIZE})


@kind
def a_key_that_was_the_index():
    pandas_frame(row=LEVEL).set_index("row").to_parquet("t", partition_cols=["row"])
    return Kind(["t"], {"size": SIZE}, warning="'row' is the index")


@kind
def a_key_that_polars_also_keeps_in_the_files():
    pl.DataFrame(table(v=by_level(["01", "1", "2"]))).write_parquet("t", partition_by="v")
    return Kind(["t"], {"size": SIZE, "v": by_level(["01", "1", "2"])})


@kind
def keys_as_spark_spells_them():
    keyed_folders(["a=true/b=1.0", "a=false/b=2.5", "a=true/b=__HIVE_DEFAULT_PARTITION__"])
    plain = {"a": by_level(["True", "False", "True"]), "b": by_level(["1", "2.5", None])}
    return Kind(["t"], plain | {"size": SIZE}, {"categorical": "b", "missing": "category"})


@kind
def subfolders_and_files_that_are_listed():
    keyed_folders(["v=a", "v=b", "v=c"], root="split=train")
    paths = ["split=train/v=a", "split=train/v=b/", "split=train/v=c/part.parquet"]
    return Kind(paths, {"v": by_level("abc"), "size": SIZE})


@kind
def subfolders_that_name_no_key():
    keyed_folders(["2023", "2024", "2025"])
    return Kind(["t"], {"size": SIZE}, warning="not named key=value")


def in_halves(first, second):
    for name, half, values in zip("ab", HALVES, (first, second), strict=True):
        write(f"t/{name}.parquet", table(half, **values))
    return ["t"]


@kind
def a_first_part_of_nulls():
    codes = by_level(["010", "020", "030"])
    paths = in_halves({"v": pa.nulls(ROWS)}, {"v": codes})
    return Kind(paths, {"size": SIZE, "v": [None] * 24 + codes[24:]}, {"missing": "mean"})


@kind
def a_first_part_of_nans():
    codes = by_level(["010", "020", "030"])
    paths = in_halves({"v": SIZE * np.nan}, {"v": codes})
    return Kind(paths, {"size": SIZE, "v": [None] * 24 + codes[24:]}, {"missing": "mean"})


@kind
def parts_of_several_widths_and_formats():
    write("a.parquet", table(HALVES[0], v=LEVEL.astype("int8")))
    later = table(HALVES[1], v=LEVEL * 1.0).select(["cost", "v", "size"])
    with pa.ipc.new_file("b.feather", later.schema) as file:
        file.write_table(later)
    return Kind(["a.parquet", "b.feather"], {"size": SIZE, "v": LEVEL})


@kind
def booleans_and_then_integers():
    paths = in_halves({"v": LEVEL == 1}, {"v": LEVEL % 2})
    return Kind(paths, refusal="'v' holds booleans in t/a.parquet but numbers in t/b.parquet")


@kind
def numbers_and_then_their_texts():
    paths = in_halves({"v": LEVEL}, {"v": LEVEL.astype(str)})
    return Kind(paths, {"size": SIZE, "v": LEVEL}, warning="numbers in t/a.parquet but text in")


@kind
def a_later_part_with_another_column():
    write("t/a.parquet", table(HALVES[0]))
    write("t/b.parquet", table(HALVES[1]).append_column("v", [LEVEL[24:]]))
    plain = {"size": SIZE, "v": [None] * 24 + [*LEVEL[24:]]}
    return Kind(["t"], plain, {"missing": "mean"}, warning="'v' is not in t/a.parquet")


@kind
def a_later_part_without_a_column():
    return Kind(in_halves({"v": LEVEL}, {}), refusal="t/b.parquet, row 0: column 'v'")


@kind
def an_index_in_one_part():
    Path("t").mkdir()
    pandas_frame()[HALVES[0]].to_parquet("t/a.parquet")
    pandas_frame().set_axis(pd.Index(LEVEL, name="row"))[HALVES[1]].to_parquet("t/b.parquet")
    return Kind(["t"], {"size": SIZE}, warning="'row' is the index")


@kind
def a_part_without_rows_and_of_other_types():
    write("t/a.parquet", pa.table({"size": pa.array([], pa.string())}))
    pq.write_table(table(v=by_level(DAYS)), "t/b.parquet")
    return Kind(["t"], {"size": SIZE, "v": by_level(list(map(str, DAYS)))}, {"categorical": "v"})


LOGS = {
    "Delta": "_delta_log/00000000000000000000.json",
    "Hudi": ".hoodie/hoodie.properties",
    "Iceberg": "metadata/v1.metadata.json",
    "Spark": "_spark_metadata/0",
}


def with_log(name, path):
    keyed_folders(["v=a", "v=b", "v=c"], root="lake/t/data")
    write(f"lake/t/{LOGS[name]}", "{}")
    return Kind([path], refusal=f"{name}.*not all current")


for place in ("lake", "lake/t", "lake/t/data/v=a"):
    KINDS |= {f"{log} at {place}": lambda a=log, b=place: with_log(a, b) for log in LOGS}


@kind
def files_of_a_delta_table_that_are_listed():
    write("t/current.parquet", table())
    write(f"t/{LOGS['Delta']}", "{}")
    return Kind(["t/current.parquet"], {"size": SIZE}, warning="Delta table")
