"""Decodes single Parquet and Feather files with pyarrow, as the library's `ArrowFile`."""

import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any

# Larger batches take more memory, and smaller ones more calls from the library.
CELLS_A_BATCH = 1 << 20
FEWEST_ROWS = 1 << 10
# Arrow copies a dictionary into every batch, so a larger one is dearer than its texts spelt out.
MOST_DICTIONARY_BYTES = 256 << 10


class ParquetFile:
    def __init__(self, source: Any) -> None:
        import pyarrow.parquet as pq

        known = inspect.signature(pq.ParquetFile).parameters
        wanted = ("page_checksum_verification", "arrow_extensions_enabled")
        options = {name: True for name in wanted if name in known}
        # In nanoseconds, the INT96 times of Spark and Impala would overflow beyond the year 2262.
        self._open = partial(pq.ParquetFile, source, coerce_int96_timestamp_unit="us", **options)
        file = self._open()
        self.schema, self._metadata = file.schema_arrow, file.metadata

    def group_rows(self) -> list[int]:
        metadata = self._metadata
        rows = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if sum(rows) != metadata.num_rows:
            raise ValueError("its row groups do not add up to its number of rows")
        return rows

    def _small_dictionaries(self, group: int) -> list[str]:
        chunks = self._metadata.row_group(group)
        texts = {field.name for field in self.schema if field.type in ("string", "large_string")}
        return [
            chunk.path_in_schema
            for chunk in map(chunks.column, range(chunks.num_columns))
            if chunk.path_in_schema in texts
            and chunk.has_dictionary_page
            and chunk.data_page_offset - chunk.dictionary_page_offset <= MOST_DICTIONARY_BYTES
        ]

    def batches(self, first: int, last: int, columns: list[int]) -> Iterator[Any]:
        file = self._open(metadata=self._metadata, read_dictionary=self._small_dictionaries(first))
        every = self.schema.names
        # pyarrow takes columns by name, so it must read them all if two have the same.
        names = [every[k] for k in columns] if len(set(every)) == len(every) else None
        rows = max(CELLS_A_BATCH // len(names or every), FEWEST_ROWS)
        for group in range(first, last):
            for batch in file.iter_batches(rows, [group], names, use_threads=False):
                batch.validate()
                yield batch.select(names or columns)


class FeatherFile:
    """In a file each record batch is a group. A stream is one group."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._is_stream = source.read(6) != b"ARROW1"
        self.schema = self._open([]).schema

    def _open(self, columns: list[int]) -> Any:
        from pyarrow import ipc

        self._source.seek(0)
        options = ipc.IpcReadOptions(use_threads=False, included_fields=columns or None)
        open_reader = ipc.open_stream if self._is_stream else ipc.open_file
        return open_reader(self._source, options=options)

    def group_rows(self) -> list[int]:
        """Only a batch itself knows its length, so one column is read."""
        if self._is_stream:
            return [sum(batch.num_rows for batch in self._open([0]))]
        reader = self._open([0])
        return [reader.get_batch(group).num_rows for group in range(reader.num_record_batches)]

    def batches(self, first: int, last: int, columns: list[int]) -> Iterator[Any]:
        reader = self._open(columns)
        for batch in reader if self._is_stream else map(reader.get_batch, range(first, last)):
            batch.validate(full=True)  # Arrow takes the file's offsets and indices on trust.
            yield batch


def open_arrow_file(path: str, is_parquet: bool) -> ParquetFile | FeatherFile:
    try:
        import pyarrow as pa
    except ImportError:
        raise ImportError(f"{path}: to read this format, `pip install pyarrow`") from None
    source = pa.OSFile(path)
    return ParquetFile(source) if is_parquet else FeatherFile(source)
