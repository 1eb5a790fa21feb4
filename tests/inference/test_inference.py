import numpy as np
import pytest
from arch.bootstrap import MCS
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import acovf

from roughdist.inference import bootstrap, comparison
from roughdist.inference.false_discovery import q_values
from roughdist.processes.normals import fill_normal
from roughdist.processes.streams import stream


def test_the_compiled_normals_are_numpys():
    rng, found = stream(1, "test"), np.empty((6, 5000))
    fill_normal(rng, found[:2])
    fill_normal(rng, found[2:])
    np.testing.assert_allclose(found, stream(1, "test").standard_normal(found.shape), rtol=1e-14)


def test_q_values_equal_statsmodels_and_skip_missing_assets():
    p = np.random.default_rng(0).random(40) ** 3
    found = q_values(np.append(p, np.nan), 0)
    np.testing.assert_allclose(found[:-1], multipletests(p, method="fdr_bh")[1])
    assert np.isnan(found[-1])


def test_the_p_value_counts_ties_and_the_critical_value_agrees_with_it():
    null = np.sort(np.append(np.zeros(45), np.arange(1.0, 55)))
    assert bootstrap.p_value(null, np.array([0, 54, 55])).tolist() == [1, 0.02, 0.01]
    critical = bootstrap.critical_value(null)
    assert bootstrap.p_value(null, critical) > 0.05 >= bootstrap.p_value(null, critical + 1e-9)


def test_diebold_mariano_against_statsmodels_autocovariances():
    d, horizon = np.convolve(np.random.default_rng(0).standard_normal(404), np.ones(5), "valid"), 5
    last = comparison.bandwidth(400, horizon)
    weights = np.minimum(1, (last - np.arange(last)) / (last - horizon)) * np.where(
        np.arange(last), 2, 1
    )
    variance = weights @ acovf(d, nlag=last - 1) / (400 - weights.sum())
    assert comparison.diebold_mariano(d, horizon)[0] == pytest.approx(d.mean() / np.sqrt(variance))


@pytest.mark.slow
@pytest.mark.parametrize("count", [500, 2000])
def test_diebold_mariano_holds_its_size_at_20_days(count):
    # Two equally good forecasts whose errors overlap, as 20-day errors do.
    totals = np.random.default_rng(count).standard_normal((2, 2000, count + 20)).cumsum(axis=-1)
    errors = totals[..., 20:] - totals[..., :-20]
    _, p = comparison.diebold_mariano(errors[0] ** 2 - errors[1] ** 2, 20)
    assert 0.025 < (p <= 0.05).mean() < 0.065


def test_the_confidence_set_agrees_with_arch():
    rng = np.random.default_rng(2)
    losses = rng.standard_normal((4, 1000)) + np.array([[0], [0.03], [0.1], [0.4]])
    theirs = MCS(losses.T, 0.05, reps=4000, block_size=10, method="R", bootstrap="circular", seed=1)
    theirs.compute()
    ours = comparison.confidence_set(losses, 10, 4000, rng)
    np.testing.assert_allclose(ours, theirs.pvalues.sort_index().values[:, 0], atol=0.03)
