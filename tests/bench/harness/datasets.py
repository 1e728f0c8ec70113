"""Reading the public data sets, and the HDF5 files in which prepared workloads are kept."""

import gzip
import lzma
import os
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse

from .problem import Array, Matrix

FASHION_FOLDER = Path("/usr/share/datasets/fashion-mnist")


class Unavailable(Exception):
    """Data or a program that a measurement needs is not on this machine."""


def libsvm_path(name: str) -> Path:
    folder = os.environ.get("SHARDFIT_DATA")
    if not folder:
        raise Unavailable(f"set SHARDFIT_DATA to a folder that holds {name}.svm.xz")
    path = Path(folder) / f"{name}.svm.xz"
    if not path.is_file():
        raise Unavailable(f"{name}.svm.xz is not in SHARDFIT_DATA")
    return path


def read_libsvm(name: str) -> tuple[Matrix, Array]:
    from sklearn.datasets import load_svmlight_file

    with lzma.open(libsvm_path(name)) as text:
        x, y = load_svmlight_file(text, zero_based=False)
    return sparse.csr_matrix(x), y


def unit_rows(x: Matrix) -> Matrix:
    """A CSR matrix with each row divided by its norm."""
    scaled = x.copy()
    norms = np.sqrt(np.asarray(x.multiply(x).sum(axis=1)).ravel())
    scaled.data /= np.repeat(norms, np.diff(x.indptr))
    return scaled


def read_fashion() -> tuple[Matrix, Array]:
    """The training images as pixel/255, and their classes."""

    def payload(name: str, header_bytes: int) -> Array:
        path = FASHION_FOLDER / name
        if not path.is_file():
            raise Unavailable("Debian's package dataset-fashion-mnist is not installed")
        content = gzip.decompress(path.read_bytes())
        return np.frombuffer(content, np.uint8, offset=header_bytes).astype(np.float64)

    y = payload("train-labels-idx1-ubyte.gz", 8)
    return payload("train-images-idx3-ubyte.gz", 16).reshape(len(y), -1) / 255, y


def write_hdf5(path: Path, x: Matrix, y: Array, offsets: Array | None = None) -> None:
    """Writes float64: CSR when under a third of the entries are nonzero, else dense."""
    nonzeros = x.nnz if sparse.issparse(x) else np.count_nonzero(x)
    partial = path.with_suffix(".partial")
    with h5py.File(partial, "w") as file:
        file["y"] = y
        if offsets is not None:
            file["offsets"] = offsets
        if 3 * nonzeros < x.shape[0] * x.shape[1]:
            rows = sparse.csr_matrix(x, dtype=np.float64).sorted_indices()
            group = file.create_group("X")
            group.attrs["shape"] = rows.shape
            for part in ("data", "indices", "indptr"):
                group[part] = getattr(rows, part)
        else:
            file["X"] = np.asarray(x.toarray() if sparse.issparse(x) else x, dtype=np.float64)
    partial.replace(path)


def read_offsets(path: Path) -> Array | None:
    with h5py.File(path, "r") as file:
        return np.asarray(file["offsets"]) if "offsets" in file else None


def read_widths(path: Path) -> tuple[int, ...]:
    """How many features each column of a converted table became; none for other data."""
    with h5py.File(path, "r") as file:
        names = file["feature_names"].asstr()[()] if "feature_names" in file else []
    return tuple(Counter(name.split("=")[0] for name in names).values())


def read_hdf5(path: Path) -> tuple[Matrix, Array]:
    with h5py.File(path, "r") as file:
        stored, y = file["X"], np.asarray(file["y"], dtype=np.float64)
        if isinstance(stored, h5py.Dataset):
            return np.asarray(stored[()], dtype=np.float64), y
        parts = (stored["data"][()], stored["indices"][()], stored["indptr"][()])
        shape = tuple(int(size) for size in stored.attrs["shape"])
        return sparse.csr_matrix(parts, shape=shape, dtype=np.float64), y
