"""pyarrow's side of parquet-reader: `write FILE`, or `read FILE THREADS UNUSED`."""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 1 << 21  # two of pyarrow's row groups


def write(file: Path) -> None:
    """With pyarrow's defaults, which are pandas' too."""
    random = np.random.default_rng(0)
    columns = {f"x{k}": pa.array(random.normal(size=ROWS)) for k in range(9)}
    if file.stem == "numbers":
        columns |= {f"spare{k}": pa.array(random.normal(size=ROWS)) for k in range(30)}
    else:
        columns |= {f"count{k}": pa.array(random.poisson(3**k, ROWS)) for k in range(3)}
        for k in range(8):
            words = pa.array([f"kind {number}" for number in range(3 ** (k + 1))])
            columns[f"text{k}"] = words.take(random.integers(0, len(words), ROWS))
    columns["y"] = pa.array(random.normal(size=ROWS))
    unfinished = file.with_suffix(".partial")
    pq.write_table(pa.table(columns), unfinished)
    unfinished.replace(file)


def seconds_to_read(file: Path, threads: int, unused: str) -> Iterator[float]:
    """Of two reads. The first gets its memory from the system, and the second reuses it."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    pa.set_cpu_count(threads)
    names = [
        name for name in pq.read_schema(file).names if not (unused and name.startswith(unused))
    ]
    tiny = pa.BufferOutputStream()
    pq.write_table(pa.table({"x": [1.0], "text": ["a"]}), tiny)
    pq.read_table(pa.BufferReader(tiny.getvalue()))  # loads the code
    for _ in range(2):
        start = time.perf_counter()
        table = pq.read_table(file, columns=names, use_threads=threads > 1)
        yield time.perf_counter() - start
        assert table.num_rows == ROWS
        del table


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write(Path(sys.argv[2]))
    else:
        print(*seconds_to_read(Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4]))
