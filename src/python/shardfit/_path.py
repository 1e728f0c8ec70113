"""The result of `path`."""

import json
from functools import cached_property
from typing import Any

import numpy as np

from ._model import Model
from ._types import Floats, Keywords

# A plot draws the largest coefficients, and names as many as it has colours.
MOST_CURVES = 200
MOST_NAMES = 10


class PathResult:
    """The fits at falling penalties. Each array has one entry for each step.

    Attributes
    ----------
    model, chosen
        The model that cross-validation chose, or without folds the last one; and its step.
    penalties, objectives, gaps, passes, nonzeros, statuses
        Of the fits on all rows.
    validation_loss, standard_error, fold_losses
        The mean loss on held-out rows, its standard error, and steps x folds of the folds' own
        means. None without folds.
    """

    def __init__(self, model: Model, steps: list[Keywords], chosen: int, l1_ratio: float) -> None:
        def of_steps(field: str) -> Any:
            return np.array([step[field] for step in steps])

        self.model = model
        self.chosen = chosen
        self.l1_ratio = l1_ratio
        self.penalties: Floats = of_steps("strength")
        self.objectives: Floats = of_steps("objective")
        self.gaps: Floats = of_steps("gap")
        self.passes: Floats = of_steps("passes")
        self.nonzeros = of_steps("nonzeros")
        self.statuses: list[str] = [step["status"] for step in steps]
        validated = bool(steps) and all(step["validation_loss"] is not None for step in steps)
        self.validation_loss: Floats | None = of_steps("validation_loss") if validated else None
        self.standard_error: Floats | None = of_steps("standard_error") if validated else None
        self.fold_losses: Floats | None = of_steps("fold_losses") if validated else None
        self._kept = [(step["places"], step["values"]) for step in steps]

    @cached_property
    def _parameters(self) -> Floats:
        return dense_parameters(self._kept, *self.model.coef.shape)

    @property
    def coefs(self) -> Floats:
        """Steps x K x d, on the scale of X. For very wide data, `model_at` needs less memory."""
        return self._parameters[..., :-1]

    @property
    def intercepts(self) -> Floats:
        """Steps x K."""
        return self._parameters[..., -1]

    def model_at(self, step: int) -> Model:
        """The model of one step."""
        [both] = dense_parameters([self._kept[step]], *self.model.coef.shape)
        contents = self.model.contents.with_parameters(both[:, :-1].ravel(), both[:, -1].copy())
        step %= len(self.penalties)
        own = {
            "status": self.statuses[step],
            "detail": f"step {step + 1} of a path of {len(self.penalties)}",
            "objective": self.objectives[step],
            "gap": self.gaps[step],
            "l1": self.penalties[step] * self.l1_ratio,
            "l2": self.penalties[step] * (1 - self.l1_ratio),
        }
        contents.summary_json = json.dumps({**self.model.summary, **own})
        return Model(contents, self.model.classes)

    def plot(self) -> Any:
        """Draws the coefficients, and any validation loss, against the penalty.
        Returns the matplotlib figure."""
        from matplotlib import pyplot

        panels = 1 if self.validation_loss is None else 2
        size = (7, 1 + 3 * panels)
        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
        self._draw_coefficients(axes[0])
        if self.validation_loss is not None:
            axes[1].errorbar(self.penalties, self.validation_loss, self.standard_error, fmt=".")
            axes[1].set_ylabel("validation loss")
            for panel in axes:
                panel.axvline(self.penalties[self.chosen], color="black", linestyle=":")
        axes[-1].set(xscale="log", xlabel="penalty")
        axes[-1].invert_xaxis()
        return figure

    def _draw_coefficients(self, panel: Any) -> None:
        outputs, columns = self.model.coef.shape
        peaks = np.zeros((outputs, columns + 1))
        for places, values in self._kept:
            peaks.flat[places] = np.maximum(peaks.flat[places], np.abs(values))
        peaks[:, -1] = 0
        drawn = np.argsort(-peaks, axis=None)[: min(MOST_CURVES, np.count_nonzero(peaks))]
        steps = [dense_parameters([kept], outputs, columns).flat[drawn] for kept in self._kept]
        names = self.model.feature_names or [f"X[:, {column}]" for column in range(columns)]
        for order, (place, curve) in enumerate(zip(drawn, np.transpose(steps), strict=True)):
            output, column = divmod(place, columns + 1)
            name = names[column] + (f" ({self.model.classes[output]})" if outputs > 1 else "")
            named = {"label": name.replace("$", r"\$")}
            style = named if order < MOST_NAMES else {"color": "lightgrey", "zorder": 1}
            panel.plot(self.penalties, curve, **style)
        panel.set_ylabel("coefficient")
        if len(drawn):
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)

    def __repr__(self) -> str:
        return f"<shardfit.PathResult: {len(self.penalties)} steps, chosen={self.chosen}>"


def dense_parameters(kept: list[tuple[Any, Any]], outputs: int, columns: int) -> Floats:
    """Steps x K x (d + 1), with the intercepts last, from each step's places and values."""
    parameters = np.zeros((len(kept), outputs * (columns + 1)))
    for step, (places, values) in zip(parameters, kept, strict=True):
        step[places] = values
    return parameters.reshape(len(kept), outputs, columns + 1)
