"""The jobs that make a user wait, and their data."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse, stats

from .datasets import Unavailable, write_hdf5
from .problem import Array, Matrix

WORDNET_NOUNS = Path("/usr/share/wordnet/data.noun")
PATH = ("--count", "100", "--min-ratio", "0.02", "--l1-ratio", "1")


def _rows_of_equal_length(columns: Array, values: Array, width: int) -> Matrix:
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    entries = (values.ravel(), columns.astype(np.int32).ravel(), starts)
    return sparse.csr_matrix(entries, shape=(len(columns), width))


def _table(name: str) -> Path:
    path = Path(os.environ.get("SHARDFIT_DATA", ""), "tables", f"{name}.csv.xz")
    if not path.is_file():
        raise Unavailable(f"tables/{name}.csv.xz is not in SHARDFIT_DATA")
    return path


def _word_pairs(texts: list[str], least_count: int) -> Matrix:
    from sklearn.feature_extraction.text import TfidfVectorizer

    return TfidfVectorizer(ngram_range=(1, 2), min_df=least_count).fit_transform(texts)


def clicks(rows: int = 1_500_000) -> tuple[Matrix, Array]:
    """Logarithms of 13 counts, and 26 text columns with a long tail, hashed to 20 bits."""
    random, counts, buckets = np.random.default_rng(3), 13, 1 << 20
    fields = [np.full(rows, column, np.int32) for column in range(counts)]
    for levels in np.geomspace(10, 1e6, 26):
        bucket_of_level = counts + random.integers(buckets, size=int(levels) + 1)
        level = np.power(levels, random.random(rows)).astype(int)
        fields.append(bucket_of_level[level].astype(np.int32))
    raw = np.floor(random.lognormal(np.linspace(0, 4, counts), 1.5, (rows, counts)))
    values = np.hstack([np.log1p(raw), np.ones((rows, len(fields) - counts))])
    x = _rows_of_equal_length(np.column_stack(fields), values, counts + buckets)
    x.sum_duplicates()
    x.eliminate_zeros()
    of_counts = random.normal(0, 0.1, counts)
    of_buckets = random.normal(0, 0.4, buckets) * (random.random(buckets) < 0.3)
    score = x @ np.concatenate([of_counts, of_buckets])
    return x, (random.logistic(size=rows) < score - score.mean() - 1.4).astype(float)


def flights() -> tuple[Matrix, Array]:
    """Whether a flight is late, from its distance and eleven categories, some of them nested."""
    import pandas as pd
    from sklearn.preprocessing import OneHotEncoder

    table = pd.read_csv(_table("flights"), dtype=str)
    keys = (
        "carrier", "origin", "dest", "origin dest", "carrier flight", "tailnum", "month",
        "month day", "hour", "origin month day hour", "dest month day",
    )  # fmt: skip
    categories = np.column_stack([table.groupby(k.split(), dropna=False).ngroup() for k in keys])
    distance = np.log(table["distance"].to_numpy(float))[:, None]
    x = sparse.hstack([distance, OneHotEncoder().fit_transform(categories)], format="csr")
    return x, (table["arr_delay"].to_numpy(int) > 15).astype(float)


def panel(workers: int = 200_000, firms: int = 20_000) -> tuple[Matrix, Array]:
    """Ten years of wages. In one year in ten, a worker moves to a firm nearby."""
    random, years, covariates = np.random.default_rng(5), 10, 5
    shape = (workers, years)
    jumps = (random.random(shape) < 0.1) * random.integers(-50, 51, shape)
    jumps[:, 0] = random.integers(firms, size=workers)
    firm = jumps.cumsum(axis=1).ravel() % firms
    rows = len(firm)
    fields = [np.full(rows, column) for column in range(covariates)]
    fields += [covariates + np.arange(workers).repeat(years), covariates + workers + firm]
    values = np.hstack([random.standard_normal((rows, covariates)), np.ones((rows, 2))])
    x = _rows_of_equal_length(np.column_stack(fields), values, covariates + workers + firms)
    return x, x @ random.standard_normal(x.shape[1]) + random.standard_normal(rows)


def reviews() -> tuple[Matrix, Array]:
    import pandas as pd

    table = pd.read_csv(_table("reviews"))
    return _word_pairs(list(table["text"]), 1), table["label"].to_numpy(float)


def topics() -> tuple[Matrix, Array]:
    """The lexicographer's file of each noun in WordNet, from its definition."""
    if not WORDNET_NOUNS.is_file():
        raise Unavailable("Debian's package wordnet-base is not installed")
    entries = (line.partition(" | ") for line in WORDNET_NOUNS.read_text().splitlines())
    files, glosses = zip(*((head.split()[1], g) for head, bar, g in entries if bar), strict=True)
    return _word_pairs(list(glosses), 2), np.unique(files, return_inverse=True)[1].astype(float)


def embeddings(rows: int = 50_000, width: int = 512, classes: int = 100) -> tuple[Matrix, Array]:
    """Unit vectors around class centres, with a spectrum that decays, in a rotated basis."""
    random = np.random.default_rng(4)
    y = random.integers(classes, size=rows)
    centres = 0.22 * random.standard_normal((classes, width))
    x = (centres[y] + random.standard_normal((rows, width))) / np.sqrt(np.arange(1, width + 1))
    rotation, _ = np.linalg.qr(random.standard_normal((width, width)))
    x = (x + 0.1) @ rotation
    return x / np.linalg.norm(x, axis=1)[:, None], y.astype(float)


def genotypes(people: int = 5000, sites: int = 30_000) -> tuple[Matrix, Array]:
    """Allele counts in linked blocks of about 20 sites; 500 sites explain half of the trait."""
    random = np.random.default_rng(2)
    thresholds = stats.norm.ppf(random.uniform(0.03, 0.5, sites))
    haplotypes = random.standard_normal((2, people))
    linkage = 0.97 * (random.random(sites) >= 0.05)
    x = np.empty((people, sites), np.int8, order="F")
    for site, kept in enumerate(linkage):
        haplotypes = kept * haplotypes + np.sqrt(1 - kept**2) * random.standard_normal((2, people))
        x[:, site] = np.count_nonzero(haplotypes < thresholds[site], axis=0)
    effects = random.standard_normal(500)
    genetic = x[:, random.choice(sites, len(effects), replace=False)] @ effects
    return np.ascontiguousarray(x), stats.zscore(genetic) + random.standard_normal(people)


@dataclass(frozen=True)
class LongJob:
    name: str
    source: Callable[[], tuple[Matrix, Array]]
    options: tuple[str, ...]
    command: str = "fit"

    def prepare(self, work: Path) -> Path:
        """The HDF5 file, made unless the work folder has it. Bytes stay bytes."""
        path = work / "data" / "long" / f"{self.source.__name__}.h5"
        if path.exists():
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        x, y = self.source()
        if x.dtype != np.int8:
            write_hdf5(path, x, y)
            return path
        with h5py.File(path.with_suffix(".partial"), "w") as file:
            file["X"], file["y"] = x, y
        return path.with_suffix(".partial").replace(path)


LONG_JOBS = (
    LongJob("clicks", clicks, ("--loss", "logistic", "--l2", "1/n")),
    LongJob("clicks-l1", clicks, ("--loss", "logistic", "--l1", "3/n")),
    LongJob("flights", flights, ("--loss", "logistic", "--l2", "1/n")),
    LongJob("panel", panel, ("--loss", "squared", "--l2", "0.001/n")),
    LongJob("reviews", reviews, ("--loss", "logistic", "--l2", "0.01/n")),
    LongJob("topics", topics, ("--loss", "softmax", "--l2", "0.1/n")),
    LongJob("embeddings", embeddings, ("--loss", "softmax", "--l2", "0.1/n")),
    LongJob("genotypes-path", genotypes, ("--loss", "squared", *PATH), "path"),
    LongJob("reviews-path", reviews, ("--loss", "logistic", *PATH), "path"),
)
