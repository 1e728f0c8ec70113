"""Labels of any type as the library's classes, and back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._columns import LARGEST_EXACT_INTEGER, factorize, is_number, look_up, text_of
from ._ranks import Ranks
from ._types import Array, Floats, packed


@dataclass
class Labels:
    """A label that is a number stands for itself; any other for its place in `names`."""

    targets: Floats
    dtype: np.dtype[Any]
    names: list[str] = field(default_factory=list)
    objects: list[Any] = field(default_factory=list)

    def restore(self, classes: Floats) -> Array:
        """The library's classes as the caller gave them."""
        if not self.names:
            return classes.astype(self.dtype)
        chosen = [self.objects[int(place)] for place in classes]
        return np.array(chosen) if self.dtype.kind != "O" else np.fromiter(chosen, object)


def _exact_as_floats(labels: Array) -> bool:
    if labels.dtype.kind not in "iu" or len(labels) == 0:
        return labels.dtype.kind == "f" or len(labels) == 0
    return max(-int(labels.min()), int(labels.max())) <= LARGEST_EXACT_INTEGER


def _plain_type(objects: list[Any]) -> np.dtype[Any]:
    """NumPy's own type for the labels, if it has one."""
    for members in (str, bool | np.bool_, np.integer, np.datetime64):
        if all(isinstance(label, members) for label in objects):
            return np.array(objects).dtype
    return np.dtype(object)


def encode_labels(labels: Array, ranks: Ranks) -> Labels:
    """Collective, so that a label has one meaning on all ranks. A missing one becomes NaN."""
    shares = ranks.gather((_exact_as_floats(labels), labels.dtype if len(labels) else None))
    if all(exact for exact, _ in shares):
        dtypes = [dtype for _, dtype in shares if dtype is not None] or [np.dtype(np.float64)]
        return Labels(packed(labels, np.float64), np.result_type(*dtypes))

    codes, own = factorize(labels)
    everyone = list(dict.fromkeys(label for share in ranks.gather(own) for label in share))
    if all(is_number(label) and abs(label) <= LARGEST_EXACT_INTEGER for label in everyone):
        return Labels(look_up(codes, own), np.array(everyone).dtype)
    everyone.sort(key=text_of)
    names = [text_of(label) for label in everyone]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"`y` has labels of different types that both read {twice!r}")
    places = {label: place for place, label in enumerate(everyone)}
    return Labels(look_up(codes, map(places.get, own)), _plain_type(everyone), names, everyone)


def match_labels(labels: Array, classes: Array, numbers: Floats) -> Floats:
    """For scoring: the number of each label's class, and another number for an unknown label."""
    codes, distinct = factorize(labels)
    known = dict(zip(map(text_of, classes), numbers, strict=True))
    known.update(zip(classes, numbers, strict=True))
    unknown = numbers[0] - 1
    return look_up(codes, (known.get(each, known.get(text_of(each), unknown)) for each in distinct))
