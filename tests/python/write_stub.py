"""Prints src/python/shardfit/_fitting.pyi, from the signatures of the installed package."""

import inspect

import shardfit

HEAD = """\
# Written by tests/python/write_stub.py, from the library's table of options.
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from ._model import Model
from ._path import PathResult
from ._progress import Listener
from ._types import Columns, FileName, PerRow, Setting

"""


def declaration(function):
    signature = inspect.signature(function)
    lines = [f"def {function.__name__}("]
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "    *," not in lines:
            lines.append("    *,")
        lines.append(f"    {parameter},".replace("'", '"'))
    return "\n".join([*lines, f") -> {signature.return_annotation}: ...\n"])


def stub():
    return HEAD + declaration(shardfit.fit) + declaration(shardfit.path)


if __name__ == "__main__":
    print(stub(), end="")
