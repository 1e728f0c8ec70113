import enum
from collections.abc import Callable, Sequence
from typing import Any

from ._columns import Column
from ._types import Array, FileName, Floats

version: str

class Call(enum.Enum):
    fit = 0
    path = 1
    predict = 3

class Request:
    def __init__(self, call: Call, keywords: dict[str, Any], /) -> None: ...
    reading_keywords: list[str]
    fingerprints: dict[str, str]
    has_classes: bool

class Source:
    @staticmethod
    def matrix(
        values: Array,
        indices: Array | None,
        starts: Array | None,
        columns: int,
        target: Floats | None = None,
        weights: Floats | None = None,
        offsets: Floats | None = None,
        folds: Floats | None = None,
    ) -> Source: ...
    @staticmethod
    def table(
        columns: list[Column], apart: dict[str, Column], pandas_metadata: str, /
    ) -> Source: ...
    @staticmethod
    def files(
        paths: list[str],
        apart: dict[str, Column],
        open_arrow_file: Callable[[str, bool], object],
        /,
    ) -> Source: ...

class ModelFile:
    def __init__(self, other: ModelFile, /) -> None: ...
    kind: str
    loss: str
    columns: int
    is_net: bool
    uses_offsets: bool
    has_probabilities: bool
    is_of_table: bool
    encodes_columns: bool
    coefficients: Floats
    intercepts: Floats
    classes: Floats
    standard_errors: Floats
    intercept_standard_errors: Floats
    class_names: list[str]
    column_names: list[str]
    feature_names: list[str]
    options_json: str
    summary_json: str
    def with_parameters(self, coefficients: Floats, intercepts: Floats, /) -> ModelFile: ...
    def apply(
        self, request: Request, source: Source, scored: bool, targets: Floats | None
    ) -> dict[str, Any]: ...
    def p_value(self, ratio: float, /) -> float: ...
    def save(self, path: FileName, /) -> None: ...
    def export(self, path: FileName, format: str, /) -> list[str]: ...
    @staticmethod
    def load(path: FileName, /) -> ModelFile: ...
    @staticmethod
    def blank(columns: int, classes: Sequence[float], /) -> ModelFile: ...

class StopFlag:
    def set(self) -> None: ...

class Progress:
    solver: str
    epoch: int
    passes: float
    seconds: float
    objective: float
    gap: float | None
    gap_is_certified: bool
    work: float
    method: str
    step_length: float | None
    reason: str

class Outcome:
    model: ModelFile
    chosen: int
    warnings: list[str]
    shortfall: str
    def steps(self) -> list[dict[str, Any]]: ...

def train(
    request: Request,
    source: Source,
    initial: ModelFile | None,
    threads: int,
    stop: StopFlag,
    link: object,
    progress: Callable[[Progress], None] | None,
) -> Outcome: ...
def keyword_names(call: Call, /) -> list[str]: ...
def describe_options(call: Call, /) -> list[dict[str, Any]]: ...
def available_cores() -> int: ...
def suitable_threads(entries: int, columns: int, /) -> int: ...
