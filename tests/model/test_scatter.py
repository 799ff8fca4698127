"""The one likelihood, against dense matrices and SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

import esr_via_nmr as esr
from esr_via_nmr.model import rice
from esr_via_nmr.model.noise import Noise, Signal
from esr_via_nmr.model.points import Points

RNG = np.random.default_rng(0)
F0 = np.linspace(3680, 3720, 21)
LINES = np.tile(np.exp(-(((F0 - 3700) / 4) ** 2)), 2) * np.repeat([1, -2], 21)
SLOPE = RNG.normal(0, 0.1, 42)
TIMES = [RNG.permutation(21), np.arange(21)]
POINTS = Points(tuple(esr.Scan(F0, RNG.uniform(0, 1, 21), None, 10, time=t) for t in TIMES))
OFF = {"gain_noise": 0, "jitter_mhz": 0, "gain_correlation": 0, "correlation": 0}
TERMS = [
    {},
    {"gain_noise": 0.2, "jitter_mhz": 0.5},
    {"gain_noise": 0.2, "jitter_mhz": 0.5, "gain_correlation": 0.9},
    {"gain_noise": 0.2, "correlation": 0.6},
]


def scatter(terms, used=True, magnitudes=False):
    values = {name: np.array([value]) for name, value in (OFF | terms).items()}
    noise = Noise(POINTS, np.full(42, used), magnitudes)
    return noise.at(values | {"noise": np.array([0.05, 0.1])}, Signal(abs(LINES), LINES, SLOPE))


def dense(gain_noise, jitter_mhz, gain_correlation, correlation):
    time, scan = np.concatenate(TIMES), np.repeat([0, 1], 21)
    lags, same = abs(time[:, None] - time), scan[:, None] == scan
    white = np.repeat([0.05, 0.1], 21) ** 2 + (jitter_mhz * SLOPE) ** 2
    matrix = np.diag(white) + gain_noise**2 * np.outer(LINES, LINES) * gain_correlation**lags * same
    sigma = np.sqrt(np.diag(matrix))
    return np.outer(sigma, sigma) * correlation**lags * same if correlation else matrix


@pytest.mark.parametrize("terms", TERMS)
def test_the_deviance_is_that_of_the_dense_covariance(terms):
    expected = -2 * stats.multivariate_normal(LINES, dense(**OFF | terms)).logpdf(POINTS.signal)
    assert scatter(terms).deviance(LINES) + 42 * np.log(2 * np.pi) == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize("terms", TERMS)
def test_points_that_are_set_aside_are_integrated_out(terms):
    used = np.arange(42) % 7 != 3
    whitener = scatter(terms, used).whiten(np.eye(42))
    expected = np.linalg.inv(dense(**OFF | terms)[np.ix_(used, used)])
    assert (whitener @ whitener.T)[np.ix_(used, used)] == pytest.approx(expected, abs=0.5)
    assert not whitener[~used].any()


def test_walkers_do_not_mix():
    rhos = np.array([[0.3], [0.9]])
    values = {name: np.zeros((2, 1)) for name in OFF} | {"noise": np.full((2, 2), 0.1)}
    both = Noise(POINTS, np.full(42, True)).at(
        values | {"correlation": rhos}, Signal(LINES, LINES, 0)
    )
    for rho, found in zip(rhos[:, 0], both.deviance(np.array([LINES, LINES])), strict=True):
        one = {name: value[0] for name, value in values.items()} | {"correlation": np.array([rho])}
        alone = Noise(POINTS, np.full(42, True)).at(one, Signal(LINES, LINES, 0))
        assert found == pytest.approx(alone.deviance(LINES))


def test_magnitudes_have_the_rice_likelihood():
    sigma, level = np.repeat([0.05, 0.1], 21), abs(LINES)
    truth = stats.rice(level / sigma, scale=sigma)
    found = scatter({}, magnitudes=True).deviance(level) + 42 * np.log(2 * np.pi)
    assert found == pytest.approx(-2 * truth.logpdf(POINTS.signal).sum())
    assert rice.mean(level, sigma) == pytest.approx(truth.mean())
    assert rice.variance(level, sigma) == pytest.approx(truth.var())
    change = (rice.mean(level + 1e-6, sigma) - rice.mean(level - 1e-6, sigma)) / 2e-6
    assert rice.slope(level, sigma) == pytest.approx(change, abs=1e-6)
