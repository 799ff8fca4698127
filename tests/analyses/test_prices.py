"""Each price earns its place: on data of its kind, the search is right more often with it."""

import importlib
import pkgutil

import numpy as np
import pytest
from scipy import stats

import esr_via_nmr as esr
from esr_via_nmr import search

F0 = np.arange(2810, 2931.0, 2)
CASES = {}


def needs(price, trials=4):
    """Register a function that simulates data for a seed, and tells whether they come out right."""

    def register(case):
        CASES[price] = case, trials
        return case

    return register


def waive(monkeypatch, price):
    for found in pkgutil.walk_packages(search.__path__, f"{search.__name__}."):
        if hasattr(module := importlib.import_module(found.name), price):
            value = getattr(module, price)
            monkeypatch.setattr(
                module, price, dict.fromkeys(value, 0) if price == "NITROGEN" else 0
            )


def lines(centers, fwhm, heights):
    return np.sum(heights * 0.5 ** ((2 * (F0[:, None] - np.ravel(centers)) / fwhm) ** 2), axis=1)


def scan(signal, seed, window=0):
    """Peaks on a level of 100, under noise of 1."""
    return esr.Scan(F0, np.random.default_rng(seed).normal(100 + signal), None, window)


def swept(seed, height=8, fwhm=10):
    line = stats.norm(2870, fwhm / 2.35482)
    return scan(height * (line.cdf(F0 + 5) - line.cdf(F0 - 5)), seed, window=10)


def finds(centers, data):
    found = [line.center_mhz.value for line in esr.fit(data).lines]
    return found == pytest.approx(np.ravel(centers), abs=4)


@needs("WINGS")
def a_swept_gaussian_stays_one(seed):
    return esr.fit(swept(seed)).model.shape == "gaussian"


@needs("UNSWEPT_WINGS")
def a_gaussian_stays_one(seed):
    return esr.fit(scan(lines(2870, 10, 5), seed)).model.shape == "gaussian"


@needs("BACKGROUND_TERM", trials=10)
def a_flat_background_stays_flat(seed):
    return esr.fit(scan(lines(2870, 10, 4), seed)).model.baseline == "constant"


@needs("SETTLING")
def two_high_points_are_no_settling(seed):
    return (
        "settling_share" not in esr.fit(scan(lines(2870, 10, 6) + 2 * (F0 < 2815), seed)).parameters
    )


@needs("BACKGROUND_IN_MAGNITUDE", trials=8)
def signed_data_above_zero_are_no_magnitudes(seed):
    return esr.fit(scan(lines(2870, 10, 10) - 95, seed)).detection == "signed"


@needs("WILD_POINT")
def noise_has_no_wild_points(seed):
    return esr.fit(scan(lines(2870, 10, 10), seed)).curves[0].used.all()


@needs("EDGES")
@needs("UNPAIRED_EDGES")
def a_slight_skew_in_one_direction_moves_no_line(seed):
    line = stats.norm(2870, 8 / 2.35482)
    below, above = (line.cdf(F0 + end) + 2 * line.pdf(F0 + end) for end in (-5, 5))
    data = scan(120 * (above - below), seed, window=10)
    return "edge_skew_1" not in esr.fit(data, lines=1, peg_strength=0, noise="white").parameters


@needs("BUILDUP")
def a_line_that_barely_levels_off_is_plain(seed):
    share = swept(seed, 1e9).signal / 1e9
    data = scan(40 * share / (1 + 0.6 * share), seed, window=10)
    return "saturation" not in esr.fit(data, peg_strength=0, noise="white").parameters


@needs("STRONG_BUILDUP")
def a_doublet_is_not_one_line_that_levels_off(seed):
    both = [stats.norm(center, 12 / 2.35482) for center in (2864, 2876)]
    signal = 200 * sum(line.cdf(F0 + 5) - line.cdf(F0 - 5) for line in both)
    return finds([2864, 2876], scan(signal, seed, window=10))


@needs("UNASKED_NITROGEN")
def a_narrow_line_is_no_blurred_triplet(seed):
    return finds(2870, swept(seed, 30, 5))


@needs("IRREGULAR_LINES")
def lines_that_overlap_are_not_one_irregular_line(seed):
    return finds([2865, 2875], scan(lines([2865, 2875], 10, np.array([20, 6])), seed))


@needs("FIRST_LINE")
def noise_has_no_line(seed):
    return finds([], scan(lines(2870, 10, 0), seed))


@needs("LINE")
def noise_has_no_second_line(seed):
    return finds(2870, scan(lines(2870, 6, 5), seed))


@needs("LIKE_AREA")
def a_row_of_weak_lines_is_found(seed):
    centers = 2870 + 25 * np.arange(-1.5, 2)
    return finds(centers, scan(lines(centers, 7, 4.2), seed))


@needs("LINE_ON_EDGE")
def high_points_at_an_end_are_no_line(seed):
    return finds(2870, scan(lines([2870, 2930], 8, np.array([7, 4])), seed))


@needs("LINE_IN_HUMP")
def a_skewed_line_is_one_line(seed):
    return finds(2870, scan(lines(2870, np.where(F0 < 2870, 8, 16)[:, None], 40), seed))


@needs("TOO_NARROW")
def two_high_points_are_no_line(seed):
    return finds([], scan(lines(2871, 3, 4), seed))


@needs("WIGGLE", trials=6)
def lobes_of_both_signs_are_no_line_on_a_wavy_background(seed):
    lobes = lines([2845, 2881], np.array([32, 26]), np.array([100, -90]))
    return not esr.fit(scan(lobes, seed)).reliable


@needs("BACKGROUND_AS_LINE")
def a_hump_under_narrow_lines_is_background(seed):
    return finds([2850, 2890], scan(lines([2850, 2890], 5, 40) + lines(2870, 50, 8), seed))


@needs("OPTION")
def equal_lines_share_their_width_and_place(seed):
    result = esr.estimate_field(scan(lines([2830, 2910], 8, 12), seed), "aligned")
    return not set(result.model.loose) - {"satellites"}


@needs("NITROGEN")
def plain_lines_show_no_nitrogen(seed):
    return not esr.estimate_field(scan(lines([2830, 2910], 6, 6), seed), "aligned").model.nitrogen


@needs("UNSPLIT", trials=2)
def the_lines_of_a_multiplet_are_no_axes(seed):
    f0, along = np.arange(2850, 2890, 0.4), 28.033 * abs(esr.nv.AXES @ [0.6, 0.1, 0])
    offsets = (abs(f0 - 2870)[:, None] - np.ravel(along[:, None] + [-1.515, 1.515])) / 0.65
    signal = np.random.default_rng(seed).normal(10 * np.sum(0.5**offsets**2, axis=1))
    result = esr.estimate_field(esr.Scan(f0, signal, None, 0), "vector")
    return result.model.nitrogen == 15


@needs("UNSCANNED")
def four_lines_around_d_are_a_weak_field(seed):
    centers = esr.nv.lines(1.8, esr.nv.axis_angles([1, 1, 1])).ravel()
    result = esr.estimate_field(scan(lines(centers, 6, 12), seed), "vector")
    return result.reliable and result.field_mt.value == pytest.approx(1.8, rel=0.03)


@needs("FAINT")
def two_merged_axes_are_not_one_and_a_missing_one(seed):
    centers = esr.nv.lines(1.9, esr.nv.axis_angles([3, 1, 1])).ravel()
    result = esr.estimate_field(scan(lines(centers, 6, 12), seed), "vector")
    return result.reliable and result.field_mt.value == pytest.approx(1.9, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("price", CASES)
def test_a_price_is_needed(price, monkeypatch):
    case, trials = CASES[price]
    right = sum(map(case, range(trials)))
    waive(monkeypatch, price)
    assert right >= trials / 2 and right > sum(map(case, range(trials)))
