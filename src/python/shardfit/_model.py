"""A fitted model."""

import json
import os
import tempfile
import warnings
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from . import _core
from ._inputs import Files, Input, Table, recognize, table_of_array
from ._labels import Labels, match_labels
from ._matrix import Matrix, dense_matrix, numbers_a_row, one_a_row
from ._ranks import Ranks
from ._sources import make_source, sort_keywords
from ._threads import interruptibly
from ._types import Array, FileName, Floats, Keywords

# Among a model file's options: NumPy's name for the type of the labels.
LABEL_TYPE = "label-type"
# With fewer entries, predicting is over before a user could wish to stop it.
FEW_ENTRIES = 10_000_000


class Model:
    """What `fit` and `load` return. It can be pickled.

    Attributes
    ----------
    classes
        The sorted labels; empty for regression. With two, a positive score means the second.
    trace
        After `fit(trace=True)`, a dict for each epoch.
    """

    def __init__(self, contents: _core.ModelFile, classes: Array | None = None) -> None:
        self.contents = contents
        self.classes = _stored_classes(contents) if classes is None else classes
        self.trace: list[Keywords] = []

    @classmethod
    def from_outcome(cls, outcome: _core.Outcome, labels: Labels | None, options: Keywords) -> Self:
        contents = _core.ModelFile(outcome.model)
        if labels is not None:
            contents.class_names = labels.names
            options = {**options, LABEL_TYPE: labels.dtype.name}
        contents.options_json = json.dumps(options)
        return cls(contents, None if labels is None else labels.restore(contents.classes))

    @property
    def coef(self) -> Floats:
        """K x d, on the scale of X. K is the number of classes for softmax and lda, or else 1.
        A net's parameters are one vector."""
        return self._by_output(self.contents.coefficients)

    @property
    def intercept(self) -> Floats:
        """K values."""
        return self.contents.intercepts

    @property
    def loss(self) -> str:
        return self.contents.loss

    @cached_property
    def feature_names(self) -> list[str] | None:
        """One for each column of `coef`, such as "age" or "region=north"; None if X had none."""
        return self.contents.feature_names or None

    @cached_property
    def summary(self) -> Keywords:
        """The fields of `shardfit fit --summary`: status, objective, gap, seconds and others."""
        return dict(json.loads(self.contents.summary_json or "{}"))

    @property
    def standard_errors(self) -> Floats | None:
        """Those of `coef`, after `fit(standard_errors="model")` or "robust"."""
        errors = self.contents.standard_errors
        return self._by_output(errors) if errors.size else None

    @property
    def intercept_standard_errors(self) -> Floats | None:
        errors = self.contents.intercept_standard_errors
        return errors if errors.size else None

    @property
    def p_values(self) -> Floats | None:
        """Two-sided, for `coef`, by the normal or Student's distribution as in R's glm."""
        if (errors := self.standard_errors) is None:
            return None
        return np.vectorize(self.contents.p_value)(self.coef / errors)  # type: ignore[no-any-return]

    def predict(self, X: Any, **keywords: Any) -> Array:
        """A label or an expected response for each row.

        X is anything that `fit` takes. A table's columns are matched by name. A model that was
        given `offsets` or `exposure` for each row needs them here too, unless `rate=True` asks for
        an exposure of 1. The other keywords are the input options of `shardfit predict`.
        """
        fields, dropped = self._apply(X, keywords)
        if not self.classes.size:
            return np.where(dropped, np.nan, fields["values"])
        labels: Array = self.classes[np.searchsorted(self.contents.classes, fields["values"])]
        return np.where(dropped, None, labels) if dropped.any() else labels  # type: ignore[call-overload,no-any-return]

    def predict_proba(self, X: Any, **keywords: Any) -> Floats:
        """Rows x classes."""
        if not self.contents.has_probabilities:
            raise ValueError(
                f"the {self.loss} loss defines no probabilities: fit with logistic or softmax"
            )
        fields, dropped = self._apply(X, keywords)
        probabilities: Floats = fields["probabilities"].reshape(-1, len(self.classes))
        probabilities[dropped] = np.nan
        return probabilities

    def decision_function(self, X: Any, **keywords: Any) -> Floats:
        """x.w + b + offset: one for each row, or rows x K if K is above 1."""
        fields, dropped = self._apply(X, keywords)
        scores: Floats = fields["scores"]
        if scores.size > dropped.size:
            scores = scores.reshape(dropped.size, -1)
        scores[dropped] = np.nan
        return scores

    def evaluate(self, X: Any, y: Any = None, **keywords: Any) -> dict[str, float]:
        """The scores that `shardfit predict` prints, such as accuracy and auc, or rmse and r2.
        A table that has the target's column needs no `y`."""
        metrics = dict(self._apply(X, {**keywords, "y": y}, scored=True)[0]["metrics"])
        if not metrics:
            raise ValueError("no row has a target to be scored by: give `y`")
        return metrics

    def save(self, path: FileName) -> None:
        """Writes the HDF5 file that `load` and the command line read."""
        self.contents.save(path)

    def export(self, path: FileName, format: str) -> None:
        """Writes the model as "json", "csv" or "liblinear", like `shardfit export`."""
        for warning in self.contents.export(path, format):
            warnings.warn(warning, stacklevel=2)

    def _by_output(self, values: Floats) -> Floats:
        if self.contents.is_net:
            return values
        return values.reshape(len(self.intercept), self.contents.columns)

    def _as_fitted(self, data: Input) -> Input:
        """A matrix may be a table that awaits encoding, and a table may be just a matrix."""
        if isinstance(data, Matrix) and data.starts is None and self.contents.encodes_columns:
            return table_of_array(data.values)
        if isinstance(data, Table) and not self.contents.is_of_table:
            names = (f"X[{label!r}]" for label in data.labels or range(len(data.columns)))
            pairs = zip(data.columns, names, strict=True)
            return dense_matrix(np.array([numbers_a_row(*pair, data.rows) for pair in pairs]).T)
        return data

    def _apply(self, X: Any, given: Keywords, scored: bool = False) -> tuple[Keywords, Array]:
        """The library's results, and which rows `missing="drop"` left out."""
        with ExitStack() as cleanup:
            data = recognize(X, given, Ranks(), cleanup, self.contents.column_names)
            request, source, targets = self._prepare(self._as_fitted(data), given, scored)

            def work() -> Keywords:
                return self.contents.apply(request, source, scored, targets)

            fields = work() if data.entries < FEW_ENTRIES else interruptibly(work, _core.StopFlag())
        for warning in fields["warnings"]:
            warnings.warn(warning, stacklevel=3)
        weights = fields["weights"]
        return fields, weights == 0 if weights.size else np.zeros(len(fields["values"]), bool)

    def _prepare(
        self, data: Input, given: Keywords, scored: bool
    ) -> tuple[_core.Request, _core.Source, Floats | None]:
        """Also returns the targets, if they are given apart."""
        is_table = self.contents.is_of_table or not isinstance(data, Matrix)
        for name in ("offset", "offsets", "exposure"):
            value = given.get(name)
            if isinstance(value, float) or (isinstance(value, int) and not is_table):
                raise ValueError(
                    f"`{name}` takes a column or a value for each row: for an exposure of 1 or an "
                    "offset of 0, say `rate=True`"
                )
        keywords, per_row = sort_keywords(given, data)
        for name in {"weight", "fold_column"}.intersection([*keywords, *per_row]):
            raise TypeError(f"predict() takes no keyword `{name}`")
        request = _core.Request(_core.Call.predict, keywords)
        rows = None if isinstance(data, Files) else data.shape[0]
        targets = self._targets(per_row.pop("target"), rows) if "target" in per_row else None
        if keywords.get("rate"):
            if scored or per_row:
                raise ValueError("`rate` goes with no `offsets` or `exposure`, and is not scored")
            if isinstance(data, Matrix) and self.contents.uses_offsets:
                per_row["offset"] = np.zeros(data.shape[0])
        source, _ = make_source(data, request, keywords, per_row, Ranks(), finds_classes=False)
        return request, source, targets

    def _targets(self, y: Any, rows: int | None) -> Floats:
        if self.classes.size:
            return match_labels(one_a_row(y, "y", rows), self.classes, self.contents.classes)
        return numbers_a_row(y, "y", rows)

    def __repr__(self) -> str:
        facts = [f"{self.contents.kind}, {self.loss} loss", f"{self.contents.columns} features"]
        facts += [f"{len(self.classes)} classes"] if self.classes.size else []
        facts += [self.summary["status"]] if "status" in self.summary else []
        return f"<shardfit.Model: {', '.join(facts)}>"

    # A pickle holds the model's file, and so opens in every release that the file does.
    def __getstate__(self) -> Keywords:
        with tempfile.TemporaryDirectory() as folder:
            self.save(file := Path(folder, "model.h5"))
            return {"file": file.read_bytes(), "classes": self.classes, "trace": self.trace}

    def __setstate__(self, state: Keywords) -> None:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "model.h5")).write_bytes(state["file"])
            self.contents = _core.ModelFile.load(file)
        self.classes, self.trace = state["classes"], state["trace"]


def _stored_classes(contents: _core.ModelFile) -> Array:
    """A file has numbers or text. Integers and booleans from Python get their type back."""
    try:
        dtype = np.dtype(json.loads(contents.options_json)[LABEL_TYPE])
    except (ValueError, KeyError, TypeError):
        dtype = np.dtype(np.float64)
    if not (names := contents.class_names):
        return contents.classes.astype(dtype if dtype.kind in "iuf" else np.float64)
    classes: Array = np.array(names)[contents.classes.astype(int)]
    return np.asarray(classes == "True") if dtype.kind == "b" else classes


def load(path: FileName) -> Model:
    """Reads a model that `Model.save` or the command line wrote."""
    return Model(_core.ModelFile.load(os.fspath(path)))
