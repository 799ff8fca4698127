"""New points join the right scan, in whatever order and in however many files they come."""

from dataclasses import replace

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.model.points import Points
from esr_via_nmr.scans.scan import select_points

LOW, HIGH = 2040.0, 3700.0
# Each branch has its own background.
LEVELS = {LOW: 0.05, HIGH: -0.03}
DOS = esr.Mixture([esr.Gaussian(LOW, 2), esr.Gaussian(HIGH, 2)], [1, 1])


def measured(f0, rng, way="up", window=2, sigma=None):
    f0 = np.asarray(f0, dtype=float)
    level = np.where(f0 < 2870, LEVELS[LOW], LEVELS[HIGH])
    clean = esr.predict(DOS, f0, window, way, esr.Bath(peg_strength=0.5)) + level
    return esr.Scan(f0, rng.normal(clean, 0.001), sigma, window, way)


def branches(rng, ways=("up",), **options):
    offsets = np.linspace(-8, 8, 33)
    return [measured(center + offsets, rng, way, **options) for center in LEVELS for way in ways]


def content(scans):
    """The points of each scan, whatever their order."""
    rows = (
        (s.direction, s.window_mhz, s.f0_mhz.tolist(), s.signal.tolist(), str(s.sigma))
        for s in Points.of(scans).scans
    )
    return sorted(rows)


def numbers(result):
    estimates = [e for line in result.lines for e in (line.center_mhz, line.fwhm_mhz)]
    return np.array([(e.value, e.stderr, np.ptp(e.total_ci95)) for e in estimates]).T


@pytest.mark.parametrize("count", [3, 6])
def test_each_point_joins_the_scan_of_its_own_branch(count):
    rng = np.random.default_rng(0)
    new = measured(np.add.outer([LOW, HIGH], np.linspace(-2, 2, count)).ravel(), rng)
    result = esr.fit([*branches(rng), new])
    assert [(len(s.f0_mhz), np.ptp(s.f0_mhz)) for s in result.scans] == [(33 + count, 16)] * 2
    assert result.reliable and not result.quality.misfit
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([2, 2], rel=0.05)


def test_a_survey_stays_whole_beside_closer_looks():
    rng = np.random.default_rng(0)
    survey = measured(np.linspace(2000, 3750, 701), rng)
    assert [len(s.f0_mhz) for s in Points.of([survey, *branches(rng)]).scans] == [701, 33, 33]


@pytest.mark.parametrize(("old", "new"), [(0.001, None), (None, 0.02)])
def test_the_old_scan_decides_whether_there_is_a_sigma(old, new):
    rng = np.random.default_rng(0)
    scan, five = branches(rng, sigma=old)[1], measured(HIGH + np.arange(5) / 3, rng, sigma=new)
    for given in [five, scan], [scan, five]:
        (joined,) = Points.of(given).scans
        assert joined.sigma is None if old is None else (joined.sigma == old).all()
        assert set(joined.f0_mhz[joined.time >= 33]) == set(five.f0_mhz)


def shuffled_and_split(seed):
    """Old scans and new points of each sweep, and the same in another order and other files."""
    rng = np.random.default_rng(seed)
    old = branches(rng, ("up", "down")[: rng.integers(1, 3)], sigma=rng.choice([None, 0.001]))
    sweeps = [("up", 2), ("down", 2), ("up", 4)][: rng.integers(1, 4)]
    places = (rng.choice([LOW, HIGH], 7) + rng.uniform(-3, 3, 7) for _ in sweeps)
    new = [measured(f0, rng, *sweep) for f0, sweep in zip(places, sweeps, strict=True)]
    files = [rng.integers(3, size=7) for _ in new]
    parts = [select_points(s, f == i) for s, f in zip(new, files, strict=True) for i in set(f)]
    others = [*old, *parts]
    return [*old, *new], [others[index] for index in rng.permutation(len(others))]


@pytest.mark.parametrize("seed", range(40))
def test_the_joined_scans_depend_neither_on_the_order_nor_on_the_files(seed):
    given, other = shuffled_and_split(seed)
    assert content(given) == content(other)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_nor_does_the_fit(seed):
    (values, errors, totals), other = (
        numbers(esr.fit(scans)) for scans in shuffled_and_split(seed)
    )
    assert (abs(other[0] - values) < 0.1 * errors).all()
    assert other[1:] == pytest.approx(np.array([errors, totals]), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_scan_in_two_long_files_agrees_within_its_errors(seed):
    """Each file has its own background, so the two need not agree exactly."""
    rng = np.random.default_rng(seed)
    scan = measured(HIGH + np.linspace(-8, 8, 81), rng)
    first = rng.random(81) < 0.5
    halves = [select_points(scan, first), select_points(scan, ~first)]
    (values, errors, _), (others, _, _) = (numbers(esr.fit(scans)) for scans in (scan, halves))
    assert (abs(others - values) < errors).all()


class TestPlans:
    @pytest.mark.parametrize("one_file", [False, True])
    @pytest.mark.slow
    def test_a_gap_between_scans_does_not_coarsen_the_steps(self, one_file):
        rng = np.random.default_rng(1)
        old = [
            replace(s, signal=s.signal - LEVELS[c])
            for s, c in zip(branches(rng), LEVELS, strict=True)
        ]
        if one_file:
            f0, signal = (np.hstack([vars(s)[name] for s in old]) for name in ("f0_mhz", "signal"))
            old = [esr.Scan(f0, signal, None, 2)]
        plan = esr.plan(esr.fit(old), "fwhm_mhz", points=40, direction="up")
        assert plan.expected.statistical < 0.75 * plan.present.statistical
        assert max(np.diff(sweep.f0_mhz).min() for sweep in plan.sweeps) <= 0.2

    @pytest.mark.slow
    def test_a_plan_for_two_branches_keeps_its_promise(self):
        rng = np.random.default_rng(2)
        old = branches(rng)
        plan = esr.plan(esr.fit(old), points=14)
        frame = plan.to_frame()
        new = [measured(rows.f0_mhz, rng, way) for way, rows in frame.groupby("direction")]
        lines = esr.fit([*new, *old]).lines
        totals = [np.hypot(x.center_mhz.stderr, x.center_mhz.model_error) for x in lines]
        assert [x.center_mhz.value for x in lines] == pytest.approx(
            [LOW, HIGH], abs=3 * max(totals)
        )
        assert np.sqrt(np.mean(np.square(totals))) < 2 * plan.expected.total < plan.present.total

    def test_a_pair_with_a_window_for_each_point_gains_and_stays_a_pair(self):
        line, f0, windows = (
            esr.Gaussian(3700, 8),
            np.linspace(3670, 3730, 61),
            np.linspace(4, 16, 61),
        )
        old = [esr.simulate(line, f0, windows, w, seed=n) for n, w in enumerate(["up", "down"])]
        plan = esr.plan(esr.fit(old), points=20)
        assert plan.expected.total < 0.85 * plan.present.total
        new = plan.to_frame().assign(signal=[point.expected_signal for point in plan.points])
        result = esr.fit([*old, *esr.read_scans(new.head(7))])
        assert np.ptp(result.lines[0].center_mhz.total_ci95) < 4 * plan.present.total
