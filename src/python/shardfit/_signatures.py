"""The keywords of `fit` and `path`, from the library's table of options."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from . import _core

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = [option for call in _core.Call for option in _core.describe_options(call)]
# Each of these takes a column's name or a value for each row. Some have a second name.
PER_ROW = {"y": "target", "weights": "weight", "offsets": "offset"}
PER_ROW |= {option["name"]: option["name"] for option in _OPTIONS if option["is_column"]}
COLUMN_LISTS = {option["name"] for option in _OPTIONS if option["is_columns"]}
BY_FEATURE = {option["name"] for option in _OPTIONS if option["is_by_feature"]}


class _Annotation(str):
    """A type that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _documentation(option: dict[str, Any]) -> str:
    placeholder = f" = {option['placeholder']}" if option["placeholder"] else ""
    lines = [part for line in option["help"].splitlines() for part in textwrap.wrap(line, 88)]
    return f"{option['name']}{placeholder}\n" + textwrap.indent("\n".join(lines), "    ")


def with_options(call: _core.Call) -> Callable[[F], F]:
    """Puts the options in the place of `**keywords`, in a function's signature and its help."""

    def extend(function: F) -> F:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        options = [
            option
            for option in _core.describe_options(call)
            if option["name"] not in signature.parameters
        ]
        parameters = [each.replace(annotation=_Annotation(each.annotation)) for each in own]
        parameters += [
            inspect.Parameter(
                option["name"],
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=_Annotation(f"{option['annotation']} | None"),
            )
            for option in options
        ]
        returned = _Annotation(signature.return_annotation)
        function.__signature__ = inspect.Signature(parameters, return_annotation=returned)  # type: ignore[attr-defined]
        others = "\n".join(map(_documentation, options))
        function.__doc__ = (
            f"{inspect.getdoc(function)}\n\nOther Parameters\n----------------\n{others}\n"
        )
        return function

    return extend
