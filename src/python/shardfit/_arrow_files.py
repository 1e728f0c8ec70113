"""Parquet and Feather files, and folders of them, through pyarrow."""

import os
from collections.abc import Collection
from typing import Any

from ._ranks import Ranks

SIGNATURES = {b"PAR1": "parquet", b"ARROW1": "ipc"}


def files_under(path: str) -> list[str]:
    """A folder's parts. Spark and others mark what is not one by a first `_` or `.`."""
    if not os.path.isdir(path):
        return [path]
    names = sorted(name for name in os.listdir(path) if not name.startswith(("_", ".")))
    return [file for name in names for file in files_under(os.path.join(path, name))]


def arrow_format(path: str) -> str | None:
    """Whatever cannot be told is left to the library, which reads it or says why not."""
    try:
        first = next(filter(os.path.isfile, files_under(path)))
        with open(first, "rb") as file:
            start = file.read(8)
    except (OSError, StopIteration):
        return None
    return next((name for mark, name in SIGNATURES.items() if start.startswith(mark)), None)


def _pieces(path: str) -> list[tuple[Any, Any]]:
    """Each row group or file, with the schema of the whole."""
    import pyarrow as pa
    import pyarrow.dataset as ds

    if (kind := arrow_format(path)) is None:
        raise ValueError("it is neither Parquet nor Feather, as the first input is")
    keys = {"partitioning": "hive", "partition_base_dir": path} if os.path.isdir(path) else {}
    parts = ds.dataset(files_under(path), format=kind, **keys)
    schemas = [part.physical_schema for part in parts.get_fragments()]
    own = schemas[0].names
    for file, schema in zip(parts.files, schemas, strict=True):
        if set(schema.names) != set(own):
            raise ValueError(f"{file} has other columns than {parts.files[0]}")
    # Columns from the folders' names come first, so that the default target is the files' last.
    fields = [field for field in parts.schema if field.name not in own]
    fields += pa.unify_schemas(schemas, promote_options="permissive")
    whole = pa.schema(fields, parts.schema.metadata)
    pieces = []
    for part in parts.get_fragments():
        groups = part.split_by_row_group() if kind == "parquet" else []
        pieces += [(piece, whole) for piece in groups or [part]]
    return pieces


def read_arrow_files(paths: list[str], unwanted: Collection[str], ranks: Ranks) -> Any:
    """This rank's share of the row groups. An unwanted column is not read, and holds nulls."""
    try:
        import pyarrow as pa
    except ImportError:
        raise ImportError(f"{paths[0]}: to read this format, `pip install pyarrow`") from None

    pieces, tables, at = [], [], paths[0]
    try:
        for at in paths:
            pieces += _pieces(at)
        first_schema = pieces[0][1]
        wanted = [name for name in first_schema.names if name not in unwanted]
        first, last = (len(pieces) * rank // ranks.size for rank in (ranks.rank, ranks.rank + 1))
        for piece, schema in pieces[first:last]:
            at = piece.path
            tables.append(piece.to_table(schema=schema, columns=wanted))
            tables[-1].validate(full=True)
        tables = tables or [first_schema.empty_table().select(wanted)]
        table = pa.concat_tables(tables, promote_options="permissive")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ValueError(f"{at}: {error}") from None
    for place, name in enumerate(first_schema.names):
        if name in unwanted:
            table = table.add_column(place, name, pa.nulls(len(table)))
    return table.replace_schema_metadata(first_schema.metadata)
