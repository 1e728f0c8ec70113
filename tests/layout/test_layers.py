"""The rules of docs/development.md on what may use what."""

import re
import subprocess

from support.programs import BUILD, ROOT

SOURCE = ROOT / "src"
FILES = {path: path.read_text() for path in sorted(SOURCE.rglob("*.[ch]pp"))}
PUBLIC = {path: path.read_text() for path in sorted((ROOT / "include").rglob("*.hpp"))}
MANUAL = (ROOT / "docs" / "development.md").read_text()
# From the top down, as the manual's table lists them.
LAYERS = re.findall(r"^\| `src/([\w/]+)` \|", MANUAL, re.MULTILINE)


def includes(text):
    return re.findall(r'^#include "(.*)"', text, re.MULTILINE)


def layer_of(path):
    """A folder that the table does not list is part of the one above it."""
    folders = [str(folder) for folder in path.relative_to(SOURCE).parents]
    return LAYERS.index(next(folder for folder in folders if folder in LAYERS))


def test_no_include_points_upward():
    upward = [
        f"{path.relative_to(ROOT)}: {name}"
        for path, text in FILES.items()
        for name in includes(text)
        if not name.startswith("shardfit/") and layer_of(SOURCE / name) < layer_of(path)
    ]
    assert upward == []
    assert all((SOURCE / layer).is_dir() for layer in LAYERS)


def test_the_front_ends_and_the_public_headers_use_nothing_private():
    for path, text in FILES.items():
        if (door := path.parent.name) in ("cli", "python"):
            assert {name.split("/")[0] for name in includes(text)} <= {door, "shardfit"}, path
    for path, text in PUBLIC.items():
        assert all(name.startswith("shardfit/") for name in includes(text)), path
        assert set(re.findall(r"#include <(.*[./].*)>", text)) <= {"mpi.h"}, path


def test_nothing_relies_on_what_later_fmt_and_eigen_have_moved():
    for path, text in FILES.items():
        assert "fmt::join" not in text or "<fmt/ranges.h>" in text, path
        assert not re.search(r"Eigen::(all|last)\b", text), f"{path}: use Eigen::indexing"


def test_only_the_design_matrix_and_the_kernels_read_index_and_value_arrays():
    """Apart from the code that fills them: the readers, and Python's door for a caller's arrays."""
    arrays = re.compile(
        r"[.>]indices\b|\b(rows?|block|entries)\.values\b|\b(block|data\.rows)\.offsets\b"
        r"|\.(doubles|floats|code_offsets)\b|\.parts\(\)|\b(row_of|block_of|with_\w+_values)\("
    )
    allowed = ("design/", "kernels/", "data/shard.hpp", "io/", "python/source.cpp")
    readers = {
        str(path.relative_to(SOURCE))
        for path, text in FILES.items()
        if arrays.search(re.sub(r"//.*", "", text))
    }
    assert {name for name in readers if not name.startswith(allowed)} == set()
    assert {"design/row_reader.cpp", "kernels/sparse-inl.hpp"} <= readers


def test_one_folder_calls_mpi():
    callers = {path.parent.name for path, text in FILES.items() if re.search(r"\bMPI_\w+\(", text)}
    assert callers == {"mpi"}


def test_the_library_neither_prints_nor_names_a_flag():
    """A message mentions a setting in backquotes, through say() or refusal()."""
    for path, text in FILES.items():
        if path.parent.name == "cli":
            continue
        assert not re.search(r"fmt::print|printf\(|std::c(out|err|log)|\bf?puts\(", text), path
        # Checkpoints store some settings under their flags.
        code = re.sub(r'//.*|identity\["--[\w-]+"\]', "", text)
        assert re.findall(r'"[^"\n]*--[a-z{][^"\n]*"', code) == [], path


def test_only_public_symbols_are_exported():
    line = ["nm", "--dynamic", "--defined-only", "--demangle", BUILD / "lib" / "libshardfit.so"]
    listing = subprocess.run(line, capture_output=True, text=True, check=True, timeout=60).stdout
    headers = "".join(PUBLIC.values())
    marked = set(re.findall(r"(?:class|struct) SHARDFIT_API (\w+)", headers))
    marked |= set(re.findall(r"^SHARDFIT_API [^;(){}]*?(\w+)\(", headers, re.MULTILINE))
    exported = set()
    for symbol in listing.splitlines():
        name = re.match(r"\S+ \S (?:[a-z ]+ for )?shardfit::(\w+)", symbol)
        assert name, symbol
        exported.add(name[1])
    assert exported == marked
