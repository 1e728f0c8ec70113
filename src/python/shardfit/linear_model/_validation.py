"""An estimator's input, checked as scikit-learn checks it but without copies or extra passes."""

import numbers
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .._columns import factorize
from .._matrix import BYTE_TYPES, NUMBER_KINDS, Matrix, dense_matrix, sparse_matrix
from .._types import Array, Floats
from ._releases import BALANCES_WEIGHTS, refuse_unknown_parameters

FLOAT_TYPES = [np.float64, np.float32]
TYPES_IN_PLACE = [*FLOAT_TYPES, *BYTE_TYPES]
# With more, scikit-learn may warn that the labels look like a quantity, and needs to see them all.
FEW_CLASSES = 20


def _is_plainly_valid(X: Any, y: Any) -> bool:
    if type(X) is not np.ndarray or X.ndim != 2 or X.dtype not in TYPES_IN_PLACE or not X.size:
        return False
    if type(y) is not np.ndarray or y.shape != X.shape[:1] or y.dtype.kind not in NUMBER_KINDS:
        return False
    return bool(np.isfinite(y).all())


def checked(estimator: Any, X: Any, y: Any, **rules: bool) -> tuple[Any, Array]:
    """Checks the parameters too, and notes the columns. NaN in X is left for the fit to find."""
    estimator._validate_params()
    refuse_unknown_parameters(estimator)
    if _is_plainly_valid(X, y):
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
        return X, y
    types = TYPES_IN_PLACE if isinstance(X, np.ndarray) else FLOAT_TYPES
    X, y = validate_data(
        estimator, X, y, accept_sparse="csr", dtype=types, ensure_all_finite=False, **rules
    )
    return X, y


def float_type(X: Any) -> Any:
    """That of the coefficients which scikit-learn would fit to a checked X."""
    return X.dtype if X.dtype in FLOAT_TYPES else np.float64


def matrix_of(X: Any) -> Matrix:
    return sparse_matrix(X) if sparse.issparse(X) else dense_matrix(X)


def checked_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Number):
        sample_weight = np.full(rows, sample_weight)
    weights: Floats = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {(rows,)}")
    if weights.min() < 0:
        raise ValueError("`sample_weight` must not be negative")
    if not weights.any():
        raise ValueError("`sample_weight` needs at least one weight that is not zero")
    return weights


def encode_classes(y: Array) -> tuple[Array, Array]:
    """The sorted classes, and each row's place among them."""
    if y.dtype.kind in NUMBER_KINDS:
        # Looking for one or two values is many times faster than sorting.
        is_last = y == y.max()
        classes = np.unique(y[:1] if is_last.all() else [y.min(), y.max()])
        if (is_last | (y == classes[0])).all():
            codes = is_last.view(np.int8)
        else:
            classes = np.unique(y)
            codes = np.searchsorted(classes, y)
        if len(classes) > FEW_CLASSES or (classes % 1).any():
            check_classification_targets(y)
    else:
        codes, distinct = factorize(y)
        check_classification_targets(y if len(distinct) > FEW_CLASSES else y[:FEW_CLASSES])
        if codes.min() < 0:
            raise ValueError("y has a missing label")
        classes, places = np.unique(np.array(distinct, y.dtype), return_inverse=True)
        codes = places[codes]
    if len(classes) < 2:
        raise ValueError(f"y needs at least 2 classes, but has only one class: {classes[0]!r}")
    return classes, codes


def class_factors(rule: Any, classes: Array, codes: Array, weights: Floats | None) -> Floats | None:
    """What `class_weight` multiplies the weight of each class's rows by."""
    if rule is None:
        return None
    if rule != "balanced":
        return np.asarray(compute_class_weight(rule, classes=classes, y=classes), np.float64)
    totals = np.bincount(codes, weights if BALANCES_WEIGHTS else None, len(classes))
    return np.asarray(totals.mean() / np.where(totals > 0, totals, np.inf))


def weighted_by_class(
    weights: Floats | None, factors: Floats | None, codes: Array
) -> Floats | None:
    if factors is None:
        return weights
    return factors[codes] if weights is None else factors[codes] * weights
