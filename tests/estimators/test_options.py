import pytest

import roughdist as rd
from roughdist.estimators.estimator import estimators


@pytest.mark.parametrize(
    ("method", "options", "least"),
    [
        ("dfa", {}, 64),
        ("dfa", {"scales": [200, 8]}, 202),
        ("scaling", {"lags": 100}, 200),
        ("variogram_noise", {"lags": 10, "ratio": 8}, 160),
        ("larch", {"memory": 10}, 74),
        ("larch", {}, 200),
    ],
)
def test_options_set_the_fewest_levels(method, options, least):
    (estimator,) = estimators(method, {method: options}, 1.0)
    assert estimator.minimum == least


@pytest.mark.parametrize(
    ("options", "message"),
    [({"overlap": "no"}, "dfa.overlap must be true or false"), ({"scales": 8}, "two block sizes")],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(rd.InputError, match=message):
        estimators("dfa", {"dfa": options}, 1.0)


@pytest.mark.parametrize(("method", "held"), [("gmm", "log price"), ("larch", "log volatility")])
def test_a_method_refuses_the_wrong_quantity(method, held):
    panel = rd.simulate.fbm(300, hurst=0.3).assign_attrs(quantity=held)
    with pytest.raises(rd.InputError, match=f"this panel holds {held}"):
        rd.fit(panel, methods=method)
