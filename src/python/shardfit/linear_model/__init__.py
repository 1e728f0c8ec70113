"""scikit-learn's linear models, fitted by shardfit.

Each is a subclass of the estimator whose name it has, with the same parameters, objective and
fitted attributes. Only `fit` differs. It adds `dual_gap_`, which bounds how far the mean loss plus
penalty is above its minimum, and `summary_`, the fit's summary.
"""

import importlib.util

if importlib.util.find_spec("sklearn") is None:
    raise ImportError("shardfit.linear_model needs scikit-learn: `pip install scikit-learn`")

from ._classifiers import LinearSVC, LogisticRegression
from ._elastic_net_cv import ElasticNetCV, LassoCV
from ._generalized import GammaRegressor, PoissonRegressor, QuantileRegressor, TweedieRegressor
from ._least_squares import ElasticNet, Lasso, Ridge
from ._logistic_cv import LogisticRegressionCV

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "TweedieRegressor",
]

# Pickles then hold the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
