"""The keywords keep up with the command line's options."""

import inspect
import re

import pytest
import shardfit
from samples import command, problem
from shardfit import _core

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
    keywords = {*_core.keyword_names(_core.Call[name])}
    keywords |= {*inspect.signature(getattr(shardfit, name)).parameters}
    assert options - keywords == set()


def test_a_keyword_that_the_call_does_not_take_is_refused():
    with pytest.raises(TypeError, match="did you mean `standardize`"):
        shardfit.fit(*problem(), "squared", standardise=True)
    with pytest.raises(TypeError, match=r"fit\(\) takes no keyword `folds`"):
        shardfit.fit(*problem(), "squared", folds=5)
    with pytest.raises(TypeError, match=r"fit\(\) takes no keyword `fold_column`"):
        shardfit.fit(*problem(), "squared", fold_column=[0, 1] * 100)
    with pytest.raises(TypeError, match=r"path\(\) takes no keyword `l2`"):
        shardfit.path(*problem(), "squared", l2=1)
