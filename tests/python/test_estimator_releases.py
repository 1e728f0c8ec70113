"""The estimators' parameters are the installed scikit-learn's, and a later one's are refused."""

import inspect

import pytest
from samples import problem, script
from shardfit import linear_model
from shardfit.linear_model._releases import KNOWN_PARAMETERS, SINCE_1_10

X, SCORE = problem()


@pytest.mark.parametrize("name", linear_model.__all__)
def test_every_parameter_of_this_release_is_known(name):
    taken = inspect.signature(getattr(linear_model, name)).parameters
    assert taken.keys() - KNOWN_PARAMETERS[name].split() == set()


def test_a_later_release_s_parameter_is_refused_once_it_is_set():
    source = f"""
        import inspect, numpy as np, sklearn.linear_model, sklearn.svm

        def with_a_new_parameter(old):
            def __init__(self, *, shrinkage=0.0, **rest):
                old.__init__(self, **rest)
                self.shrinkage = shrinkage

            signature = inspect.signature(old.__init__)
            added = inspect.signature(__init__).parameters["shrinkage"]
            parameters = [*signature.parameters.values(), added]
            __init__.__signature__ = signature.replace(parameters=parameters)
            return type(old.__name__, (old,), dict(__init__=__init__))

        names = {linear_model.__all__}
        for name in names:
            module = sklearn.svm if name == "LinearSVC" else sklearn.linear_model
            setattr(module, name, with_a_new_parameter(getattr(module, name)))

        from shardfit import linear_model

        X = np.random.default_rng(0).normal(size=(60, 3))
        y = 1 + (X[:, 0] > X[::-1, 1])
        for name in names:
            estimator = getattr(linear_model, name)(shrinkage=0.0).fit(X, y)
            try:
                estimator.set_params(shrinkage=0.5).fit(X, y)
            except ValueError as error:
                print(error)
    """
    said = script(source).splitlines()
    assert len(said) == len(linear_model.__all__)
    for name, line in zip(linear_model.__all__, said, strict=True):
        assert f"`shrinkage=0.5` is not supported: shardfit's {name} does not know" in line


def test_a_user_s_subclass_may_add_parameters():
    class Lasso(linear_model.Lasso):
        def __init__(self, alpha=0.1, label=""):
            super().__init__(alpha)
            self.label = label

    assert Lasso(label="mine").fit(X, SCORE).coef_.any()


@pytest.mark.skipif(not SINCE_1_10, reason="earlier releases have no alpha")
def test_alpha_and_c_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        linear_model.LogisticRegression(alpha=2, C=2).fit(X, SCORE > 0)
    with pytest.raises(ValueError, match="not both"):
        linear_model.LogisticRegressionCV(alphas=[1, 2], Cs=3).fit(X, SCORE > 0)
