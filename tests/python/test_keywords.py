"""The keywords keep up with the command line's options."""

import inspect
import re
from pathlib import Path

import pytest
import shardfit
from samples import command, policies, problem
from write_stub import stub

# What Python does in its own way, by returning a model or by `progress`.
NOT_KEYWORDS = {"output", "summary", "config", "quiet", "help", "help_methods", "help_input"}
ALSO_NOT = {"fit": set(), "path": {"trace"}}


@pytest.mark.parametrize("name", ["fit", "path"])
def test_every_option_has_a_keyword(name):
    listing = command(name, "--help").stdout
    listing += command(name, "--help-input").stdout
    listing += command(name, "--help-methods").stdout if name == "fit" else ""
    flags = re.findall(r"^ +(?:-\w,? +\[? ?)?--(?:no-)?([\w-]+)", listing, re.MULTILINE)
    options = {flag.replace("-", "_") for flag in flags} - NOT_KEYWORDS - ALSO_NOT[name]
    assert len(options) > 25
    function = getattr(shardfit, name)
    assert options - {*inspect.signature(function).parameters} == set()
    assert "hash_bits = B\n    there are 2^B shared features" in function.__doc__


def test_the_stub_is_current():
    """If not: python tests/python/write_stub.py > src/python/shardfit/_fitting.pyi"""
    assert Path(shardfit.__file__).with_name("_fitting.pyi").read_text() == stub()


def test_both_front_ends_have_the_library_s_limits():
    words = "takes a whole number, 1 to 28, not "
    with pytest.raises(ValueError, match=f"`hash_bits` {words}29"):
        shardfit.fit(*problem(), "squared", hash=[0], hash_bits=29)
    line = ["fit", "x.csv", "--loss", "squared", "--hash", "1", "--hash-bits", "29"]
    assert f"--hash-bits {words}'29'" in command(*line, code=2).stderr


def test_bounds_by_column_are_refused_by_their_own_keyword():
    frame = policies()
    with pytest.raises(ValueError, match=r"^`upper`.*'height'"):
        shardfit.fit(frame, "claims", "squared", upper={"height": 1})
    model = shardfit.fit(frame, "claims", "squared", lower={"region": 1}, upper={"region=south": 1})
    bounded = dict(zip(model.feature_names, model.coef[0], strict=True))
    assert bounded["region=south"] == 1 < bounded["region=north"]


def test_a_keyword_that_the_call_does_not_take_is_refused():
    with pytest.raises(TypeError, match="did you mean `standardize`"):
        shardfit.fit(*problem(), "squared", standardise=True)
    with pytest.raises(TypeError, match=r"fit\(\) takes no keyword `folds`"):
        shardfit.fit(*problem(), "squared", folds=5)
    with pytest.raises(TypeError, match=r"fit\(\) takes no keyword `fold_column`"):
        shardfit.fit(*problem(), "squared", fold_column=[0, 1] * 100)
    with pytest.raises(TypeError, match=r"path\(\) takes no keyword `l2`"):
        shardfit.path(*problem(), "squared", l2=1)
