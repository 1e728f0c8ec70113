"""Saves one table with each program that users save theirs with: write_formats.py FOLDER.

It runs in the build folder's virtual environment, which has those programs.
"""

import datetime
import decimal
import os
import sys
from pathlib import Path

import anndata
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse

ROWS = 90
GROUP = 13
NUMBERS = ["width", "mass", "price"]
WOODS = ["oak", "red pine", "birch, oiled/waxed", "épicéa"]
MATRICES = {"dense": np.array, "csr": scipy.sparse.csr_matrix, "csc": scipy.sparse.csc_matrix}


def crates():
    random = np.random.default_rng(1)
    wood = random.integers(0, 4, ROWS)
    cents = random.integers(0, 900, ROWS)
    frame = pd.DataFrame(
        {
            "width": random.normal(size=ROWS).round(3) * (random.random(ROWS) < 0.7),
            "mass": random.integers(0, 4, ROWS).astype("int32"),
            "price": [decimal.Decimal(int(value)).scaleb(-2) for value in cents],
            "wood": pd.Categorical.from_codes(wood, [*WOODS, "unused"]),
            "sealed": random.random(ROWS) < 0.4,
            "day": [datetime.date(2024, 2, 28 + int(late)) for late in random.random(ROWS) < 0.5],
        }
    )
    frame["cost"] = (frame.width - frame.mass + wood + frame.sealed + cents / 300).round(2)
    return frame


def write_arff(frame, path, sparse):
    levels = {"wood": WOODS, "sealed": ["False", "True"]}
    lines = ["% Crates", "@relation crates"]
    for name in frame:
        kind = "date yyyy-MM-dd" if name == "day" else "numeric"
        if name in levels:
            kind = "{" + ",".join(f"'{level}'" for level in levels[name]) + "}"
        lines.append(f"@attribute {name} {kind}")
    lines.append("@data")
    for row in frame.astype(object).to_dict("records"):
        cells = {}
        for index, (name, value) in enumerate(row.items()):
            if pd.isna(value):
                cells[index] = "?"
            elif not sparse or (str(value) != levels[name][0] if name in levels else value != 0):
                cells[index] = f"'{value}'" if name == "wood" else str(value)
        pairs = ", ".join(f"{index} {cell}" for index, cell in cells.items())
        lines.append("{" + pairs + "}" if sparse else ",".join(cells.values()))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_anndata(frame, path, matrix, numbers=NUMBERS, **options):
    obs = frame.drop(columns=numbers).rename(index=str)
    obs["day"] = obs["day"].astype(str)
    obs["barcode"] = [f"cell {row}" for row in range(len(obs))]
    x = matrix(frame[numbers].to_numpy(dtype=float))
    anndata.AnnData(x, obs=obs, var=pd.DataFrame(index=numbers)).write_h5ad(path, **options)


def write_like_spark(table, folder):
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    for part, (first, count) in enumerate([(0, 0), (0, 50), (50, ROWS - 50)]):
        name = f"part-{part:05}-c000.snappy.parquet"
        pq.write_table(table.slice(first, count), folder / name, flavor="spark", store_schema=False)
        (folder / f".{name}.crc").write_bytes(b"crc\0\0\0\2\0")


def write_everywhere(frame, folder):
    folder.mkdir()
    os.chdir(folder)
    frame.to_csv("pandas.csv", index=False)
    # Rows that were filtered or sorted have an index that pandas stores as a column.
    indexed = frame.set_axis(np.random.default_rng(2).permutation(ROWS))
    indexed.to_parquet("pandas.parquet", row_group_size=GROUP)
    indexed.to_parquet("pandas-parts", partition_cols=["wood"])
    indexed.to_feather("pandas.feather", chunksize=GROUP)
    table = pa.Table.from_pandas(frame).replace_schema_metadata()
    table = table.set_column(3, "wood", table["wood"].cast(pa.string()))
    with pa.ipc.new_stream("stream.arrows", table.schema) as stream:
        stream.write_table(table, GROUP)
    write_like_spark(table, Path("spark-parts"))
    polars = pl.DataFrame(table)
    polars.write_ipc("polars.feather")
    polars.write_parquet("polars-parts", partition_by="wood")
    polars.cast({"wood": pl.Categorical}).write_parquet("polars.parquet", row_group_size=GROUP)
    duckdb.register("crates", table)
    duckdb.sql("copy crates to 'duckdb.parquet'")
    duckdb.sql("copy crates to 'duckdb-parts' (format parquet, partition_by (wood, day))")
    write_arff(frame, Path("dense.arff"), sparse=False)
    write_arff(frame, Path("sparse.arff"), sparse=True)
    for name, matrix in MATRICES.items():
        write_anndata(frame, f"{name}.h5ad", matrix, compression="gzip" if name == "csr" else None)


def with_gaps(frame):
    """A matrix has no missing values, so the numbers that are features stay whole."""
    frame = frame.astype({"sealed": "boolean"})
    for first, name in enumerate(["wood", "sealed", "cost"]):
        frame.loc[first :: 11 + first, name] = None
    return frame


def write_special(frame, folder):
    folder.mkdir()
    os.chdir(folder)
    rows = np.arange(ROWS)
    roles = frame.assign(
        visits=pd.array(rows % 7, dtype="Int64"),
        share=1 + rows % 3 / 2,
        years=(1 + rows % 4).astype("float32"),
        clinic=pd.Categorical(rows % 5),
        grade=pd.Categorical(np.where(frame.cost > 2, 10, 2)),
    )
    roles.to_csv("roles.csv", index=False)
    roles.to_parquet("roles.parquet", row_group_size=GROUP)
    write_anndata(roles, "roles.h5ad", scipy.sparse.csr_matrix)
    write_anndata(frame, "reordered.h5ad", scipy.sparse.csc_matrix, ["cost", *NUMBERS[::-1]])
    frame.rename_axis("crate").set_axis(pd.Index(rows**2, name="crate")).to_parquet("named.parquet")

    def some(values, kind):
        return pa.array([values[row % len(values)] for row in rows], kind)

    noon = datetime.datetime(2024, 5, 1, 12, 0, 1, 500_000)
    kinds = pa.table(
        {
            "byte": some([1, None, 255], pa.uint8()),
            "single": some([0.5, float("nan"), -2.25, None, 8], pa.float32()),
            "money": some([decimal.Decimal("1.10"), None], pa.decimal128(20, 2)),
            "wait": some([1500, 250, None, 0], pa.duration("ms")),
            "when": some([noon, datetime.datetime(2024, 5, 2)], pa.timestamp("ns", "UTC")),
            "account": some([2**60, 2**60 + 1, None], pa.int64()),
            "nothing": pa.nulls(ROWS),
            "tags": some([[1], [2, 3]], pa.list_(pa.int8())),
            "nested": some([{"a": 1, "b": 2}], None),
            "y": rows % 11 * 1.0,
        }
    )
    pq.write_table(kinds, "kinds.parquet", row_group_size=GROUP)
    with pa.ipc.new_file("kinds.feather", kinds.schema) as file:
        file.write_table(kinds, GROUP)
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    numbers = pa.table({"x": rows + 0.25, "y": rows * 2.0})
    pq.write_table(numbers, "checked.parquet", GROUP, write_page_checksum=True, **plain)


if __name__ == "__main__":
    root = Path(sys.argv[1]).resolve()
    anndata.settings.allow_write_nullable_strings = True
    write_everywhere(crates(), root / "whole")
    write_everywhere(with_gaps(crates()), root / "gaps")
    write_special(crates(), root / "special")
