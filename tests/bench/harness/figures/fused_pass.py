"""The fused dense gradient pass against a plain read of the same bytes, and its plain twin."""

import json
from collections.abc import Iterator

from ..context import Context
from ..programs import run
from ..results import Figure


def measure(context: Context) -> Iterator[Figure]:
    for rates in json.loads(run([context.programs.path("pass_bench")], context.time_limit)):
        yield Figure(
            f"Fused gradient pass, as a share of a plain read's speed, {rates['columns']} columns",
            100 * rates["fused_gbs"] / rates["read_gbs"],
            unit="%",
            detail=f"fused {rates['fused_gbs']:.1f} GB/s, read {rates['read_gbs']:.1f} GB/s, "
            f"plain twin {rates['plain_gbs']:.1f} GB/s",
        )
