"""The wheel, the sdist, and the examples of the manual."""

import os
import re
import sys
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import shardfit
from samples import PROGRAMS, ROOT, policies, problem, run, script
from support.tutorial import PYTHON, TABLE, steps

WHEEL = os.environ.get("SHARDFIT_WHEEL")
# What every Linux has, and so what a wheel may leave out.
OF_THE_SYSTEM = r"linux-vdso|.*ld-linux|lib(c|m|dl|rt|z|mvec|resolv|pthread|gcc_s|stdc\+\+)\.so"
needs_wheel = pytest.mark.skipif(not WHEEL, reason="run.sh names the wheel in SHARDFIT_WHEEL")
slow = pytest.mark.skipif(not os.environ.get("SHARDFIT_SLOW"), reason="set SHARDFIT_SLOW=1")


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_s_first_example_runs(tmp_path):
    assert "converged" in script(examples("README.md")[0], cwd=tmp_path)


def test_the_tutorial_s_python_part_runs(tmp_path):
    for step in steps(TABLE, PYTHON):
        step.run(tmp_path, PROGRAMS)


def test_the_manual_s_examples_run():
    matplotlib.use("agg")
    X, score = problem()
    frame = policies()
    names = {"X": X, "y": score > 0, "X_new": X, "policies": frame.assign(id=frame.index)}
    names["houses"] = frame.rename(columns={"power": "price"})
    for example in examples("docs/python.md"):
        if "mpi4py" not in example:
            exec(example, names)
    assert (
        names["model"].summary["status"] == names["result"].model.summary["status"] == "converged"
    )


@needs_wheel
def test_the_wheel_holds_its_libraries_and_types_and_no_mpi():
    with zipfile.ZipFile(WHEEL) as wheel:
        assert {"shardfit/py.typed", "shardfit/_core.pyi"} <= set(wheel.namelist())
    package = Path(shardfit.__file__).parent
    for binary in (shardfit._core.__file__, package / "shardfit", package / "shardfit-data"):
        lines = [line.strip() for line in run("ldd", binary).stdout.splitlines()]
        assert len(lines) > 5 and not [line for line in lines if re.match(r"libmpi\b", line)]
        outside = [line for line in lines if str(package.parent) not in line]
        assert [line for line in outside if not re.match(OF_THE_SYSTEM, line)] == []


@needs_wheel
def test_the_wheel_uses_the_stable_abi_from_python_3_12_on():
    stable = sys.version_info >= (3, 12)
    assert ("-abi3-" in WHEEL) == shardfit._core.__file__.endswith(".abi3.so") == stable


@pytest.mark.parametrize(("loss", "classes"), [("logistic", 2), ("softmax", 2), ("softmax", 3)])
def test_the_manual_s_way_into_scikit_learn(loss, classes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, score = problem()
    model = shardfit.fit(X, 5 * np.digitize(score, [0.3, 0.9][: classes - 1]), loss)
    model.save("model.h5")
    [example] = examples("docs/predict.md")
    exec(example, names := {})
    assert np.allclose(names["estimator"].predict_proba(X), model.predict_proba(X))
    assert np.array_equal(names["estimator"].predict(X), model.predict(X))


def test_the_readme_and_a_failed_build_name_every_package_that_is_needed():
    listed = re.search(r"build_packages=\((.*?)\)", (ROOT / "launch/packages.sh").read_text(), re.S)
    needed = {name for name in listed[1].split() if name.endswith("-dev")}
    assert len(needed) > 5
    for file in ("README.md", "pyproject.toml"):
        assert needed - set((ROOT / file).read_text().split()) == set()


def pip_install(folder, *arguments, **options):
    run(sys.executable, "-m", "venv", folder)
    return run(folder / "bin" / "pip", "install", *arguments, timeout=3000, **options)


@slow
@needs_wheel
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_it_installs_into_a_fresh_environment(source, tmp_path):
    [sdist] = Path(WHEEL).parent.glob(f"shardfit-{shardfit.__version__}.tar.gz")
    pip_install(tmp_path, {"wheel": WHEEL, "sdist": sdist, "git": f"git+file://{ROOT}"}[source])
    example = run(tmp_path / "bin" / "python", "-c", examples("README.md")[0], cwd=tmp_path)
    assert "converged" in example.stdout
    run(tmp_path / "bin" / "shardfit-data", "inspect", "model.h5", cwd=tmp_path)


@slow
def test_a_build_that_lacks_a_library_names_it(tmp_path):
    folder = str(next(Path("/usr/lib").glob("*/cmake/hwy")))
    folders = f"{folder};{folder.removeprefix('/usr')}"
    hidden = f"--config-settings=cmake.define.CMAKE_IGNORE_PATH={folders}"
    said = pip_install(tmp_path, ROOT, hidden, code=1).stderr
    assert '"hwy"' in said and "libhwy-dev" in said
