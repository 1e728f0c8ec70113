"""What differs between releases of scikit-learn, and the parameters that we know of them all."""

import inspect
import re
from functools import cache
from typing import Any

import sklearn

RELEASE = tuple(map(int, re.findall(r"\d+", sklearn.__version__)[:2]))
# This release made `alpha` of `C`, and gave more estimators a `solver_`.
SINCE_1_10 = RELEASE >= (1, 10)
# Earlier releases balance the classes' numbers of rows, whatever their weights are.
BALANCES_WEIGHTS = RELEASE >= (1, 7)

_ITERATIVE = "fit_intercept max_iter tol"
_LASSO = f"{_ITERATIVE} copy_X positive precompute random_state selection"
_LASSO_CV = f"{_LASSO} alphas cv eps n_alphas n_jobs verbose"
_GENERALIZED = f"{_ITERATIVE} alpha l1_ratio solver verbose warm_start"
_CLASSIFIER = (
    f"{_ITERATIVE} class_weight dual intercept_scaling multi_class penalty random_state verbose"
)
# Those of scikit-learn 1.6 to 1.10. Each is honoured, is refused, or cannot change the optimum.
KNOWN_PARAMETERS = {
    "ElasticNet": f"{_LASSO} alpha l1_ratio warm_start",
    "ElasticNetCV": f"{_LASSO_CV} l1_ratio",
    "GammaRegressor": _GENERALIZED,
    "Lasso": f"{_LASSO} alpha warm_start",
    "LassoCV": _LASSO_CV,
    "LinearSVC": f"{_CLASSIFIER} C loss",
    "LogisticRegression": f"{_CLASSIFIER} C alpha l1_ratio n_jobs solver warm_start",
    "LogisticRegressionCV": (
        f"{_CLASSIFIER} Cs alphas cv l1_ratios n_jobs refit scoring solver use_legacy_attributes"
    ),
    "PoissonRegressor": _GENERALIZED,
    "QuantileRegressor": "alpha fit_intercept quantile solver solver_options",
    "Ridge": f"{_ITERATIVE} alpha copy_X positive random_state solver",
    "TweedieRegressor": f"{_GENERALIZED} link power",
}


@cache
def _unknown_defaults(name: str, constructor: Any) -> dict[str, Any]:
    known = KNOWN_PARAMETERS[name].split()
    _, *parameters = inspect.signature(constructor).parameters.values()
    return {
        each.name: each.default
        for each in parameters
        if each.name not in known and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def refuse_unknown_parameters(estimator: Any) -> None:
    """A later release may add a parameter that changes the model, which `fit` must not ignore.
    Those that a user's own subclass adds are that subclass's concern."""
    ours: Any = next(
        kind
        for kind in type(estimator).__mro__
        if kind.__module__ == __package__ and kind.__name__ in KNOWN_PARAMETERS
    )
    for name, default in _unknown_defaults(ours.__name__, ours.__init__).items():
        value = getattr(estimator, name, default)
        if value is not default and repr(value) != repr(default):
            raise ValueError(
                f"`{name}={value!r}` is not supported: shardfit's {ours.__name__} does not know "
                f"this parameter of scikit-learn {sklearn.__version__}. Leave it out, or upgrade "
                "shardfit"
            )
    if getattr(estimator, "_skl_callbacks", None):
        raise ValueError("`set_callbacks` is not supported: see `progress` of shardfit.fit")


def given(estimator: Any, name: str, otherwise: Any) -> Any:
    """A parameter, unless this release lacks it or has only a placeholder as its default."""
    value = getattr(estimator, name, otherwise)
    return otherwise if isinstance(value, str) and value in ("deprecated", "warn") else value


def note_solver(estimator: Any, summary: dict[str, Any]) -> None:
    if SINCE_1_10:
        estimator.solver_ = summary.get("solver", "auto")
