"""Small problems, and the programs that came with the package."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

PROGRAMS = Path(sys.executable).parent
ROOT = Path(__file__).resolve().parents[2]


def problem(rows=200, columns=6, seed=0):
    """Rows, and a noisy score for each."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns))
    return X, X @ rng.normal(size=columns) / np.sqrt(columns) + 0.5 * rng.normal(size=rows)


def target_for(loss, score):
    if loss == "softmax":
        return np.digitize(score, [-0.5, 0.5])
    if loss in ("poisson", "tweedie", "negative-binomial"):
        return np.floor(np.exp(score))
    if loss == "gamma":
        return np.exp(score)
    if loss == "binomial":
        return 1 / (1 + np.exp(-score))
    return score > 0 if "hinge" in loss or loss in ("logistic", "sigmoid") else score


def policies(rows=300):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 80, rows),
            "power": rng.normal(size=rows).round(3),
            "region": rng.choice(["north", "south", "Île"], rows),
            "urban": rng.random(rows) < 0.4,
            "years": rng.uniform(0.2, 2, rows).round(2),
        }
    )
    rate = np.exp(0.01 * frame.age + 0.3 * frame.power - 0.5 * (frame.region == "south"))
    return frame.assign(claims=rng.poisson(rate * frame.years))


def run(*line, code=0, **options):
    done = subprocess.run(
        list(map(str, line)),
        capture_output=True,
        text=True,
        timeout=options.pop("timeout", 120),
        **options,
    )
    assert code in (None, done.returncode), done.stdout + done.stderr
    return done


def command(*words, **options):
    return run(PROGRAMS / "shardfit", *words, **options)


def script(source, *launcher, **options):
    """Runs Python source in a process of its own, and returns what it printed."""
    return run(*launcher, sys.executable, "-c", textwrap.dedent(source), **options).stdout
