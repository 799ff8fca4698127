"""Scans that are pooled as repeats must agree. All data are simulated, from closed forms."""

import re

import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.scans.repeats import Repeats, differing_share, passes, stacked

F0 = np.linspace(2830, 2910, 81)


def dips(centers, fwhm=7.0, f0=F0):
    return 1 - sum(0.03 * np.exp(-4 * np.log(2) * ((f0 - x) / fwhm) ** 2) for x in centers)


def table(rows, noise=1e-3, seed=0, **columns):
    signal = np.random.default_rng(seed).normal(rows, noise).ravel()
    further = {name: np.repeat(values, len(F0)) for name, values in columns.items()}
    return pd.DataFrame({"freq_mhz": np.tile(F0, len(rows)), "signal": signal, **further})


def said(result):
    return {caveat.code: caveat.message for caveat in result.warnings}


def fitted(frame):
    return esr.fit(esr.read_scans(frame, 0))


MOVING = [dips([2864 + 3 * step]) for step in range(5)]


@pytest.mark.parametrize(
    "rows",
    [
        MOVING,
        [dips([2870 - x, 2870 + x]) for x in (6, 12, 18)],
        [dips([2870], fwhm) for fwhm in (4, 8, 16)],
        [dips([2860]), dips([2860, 2885])],
    ],
    ids=["moving", "splitting", "widening", "appearing"],
)
def test_a_series_is_not_pooled_in_silence(rows):
    result = fitted(table(rows, coil=np.arange(len(rows)) / 2))
    assert not result.reliable and "track FILE --by coil" in said(result)["scans_differ"]


def test_the_column_is_found_among_others_and_in_any_order_of_the_rows():
    frame = table(np.repeat(MOVING, 2, axis=0), shot=[1, 2] * 5, coil=np.arange(5).repeat(2))
    message = said(fitted(frame.sample(frac=1, random_state=0)))["scans_differ"]
    assert "scans along 'coil'" in message and "+3 MHz from each to the next" in message


def test_files_and_named_scans_get_their_own_commands():
    files = [esr.read_scans(table([row], seed=n), 0) for n, row in enumerate(MOVING)]
    assert "track FILE... " in said(esr.fit(files))["scans_differ"]
    assert "--by scan" in said(fitted(table(MOVING, scan=list("abcde"))))["scans_differ"]


def test_the_sweeps_of_a_raw_qudi_file_are_tested_before_their_mean_is_used(tmp_path):
    rows = np.column_stack([F0 * 1e6, *np.random.default_rng(0).normal(MOVING, 1e-3)])
    header = "column_headers='Frequency (Hz);;Scan Data (c/s)'"
    np.savetxt(path := tmp_path / "raw.dat", rows, delimiter="\t", header=header)
    assert "--by repeat" in said(fitted(path))["scans_differ"]
    centers = esr.track(path, by="repeat", window_mhz=0).to_frame().center_mhz
    assert centers.tolist() == pytest.approx([2864, 2867, 2870, 2873, 2876], abs=0.3)


def test_a_small_drift_is_measured_and_is_not_grave():
    result = fitted(table([dips([2870 + 0.2 * step]) for step in range(5)], noise=5e-4))
    step = re.search(r"move by (\S+) MHz from each to the next", said(result)["drift"])[1]
    assert result.reliable and float(step) == pytest.approx(0.2, abs=0.03)
    assert result.lines[0].fwhm_mhz.value == pytest.approx(7, abs=0.1)


def test_gains_offsets_slopes_and_a_spike_are_no_difference():
    rng = np.random.default_rng(1)
    rows = rng.uniform(0.5, 2, (6, 1)) * (dips([2870]) - 1) + rng.normal(0, 2e-3, (6, 1))
    rows += rng.normal(0, 2e-5, (6, 1)) * (F0 - 2870)
    rows[2, 30] += 1
    assert not {"scans_differ", "drift"} & said(fitted(table(rows))).keys()


def share(rows):
    number = np.arange(len(rows)).repeat(len(F0))
    repeats = Repeats("", number, np.tile(F0, len(rows)), np.ravel(rows))
    return differing_share(*stacked(repeats, number >= 0))


def test_true_repeats_seldom_differ():
    rng, differing = np.random.default_rng(2), 0
    for count in rng.integers(2, 12, 200):
        lines = dips([2870], f0=rng.normal(F0, 0.3, (count, len(F0)))) - 1
        gains = rng.lognormal(0, 0.2, (count, 1)) * rng.normal(1, 0.05, lines.shape)
        differing += share(rng.normal(gains * lines, 3e-4)) > 0
    assert differing <= 4


def test_correlated_noise_is_no_difference():
    rng = np.random.default_rng(3)
    smooth = [np.convolve(rng.normal(0, 2e-4, 85), np.ones(5), "valid") for _ in range(80)]
    sets = (share(dips([2870]) + np.array(smooth[n : n + 4])) for n in range(0, 80, 4))
    assert sum(x > 0 for x in sets) <= 1


@pytest.mark.parametrize(("fwhm", "apart"), [(3, 10), (20, 40)], ids=["narrow", "filling"])
def test_two_scans_differ_also_where_their_lines_could_pass_for_noise(fwhm, apart):
    rows = [dips([2870 + side * apart / 2], fwhm) for side in (-1, 1)]
    assert share(np.random.default_rng(0).normal(rows, 3e-4)) > 0.1


def test_a_slow_change_in_many_noisy_repeats_shows_in_blocks():
    rows = [dips([2870 - x, 2870 + x]) for x in np.linspace(8, 16, 120)]
    assert "scans_differ" in said(fitted(table(rows, noise=0.02)))


@pytest.mark.slow
def test_every_analysis_of_a_pooled_series_says_so():
    scans = esr.read_scans(table([dips([2900 + 3 * step], f0=F0 + 30) for step in range(4)]), 0)
    lines = esr.fit(scans)
    for result in esr.sample(lines, seed=1, max_steps=20), esr.deconvolve(scans):
        assert "scans_differ" in said(result)
    far = esr.Scan(scans[0].f0_mhz + 300, scans[0].signal, window_mhz=0)
    assert "scans_differ" in said(esr.estimate_field(far, "aligned"))


@pytest.mark.parametrize(
    ("f0", "numbers"),
    [
        ([1, 2, 3, 1, 2, 3], [1, 1, 1, 2, 2, 2]),
        ([1, 2, 3, 3, 2, 1], [1, 1, 1, 2, 2, 2]),
        ([1, 1, 2, 2, 3, 3], [1, 2, 1, 2, 1, 2]),
        ([1, 2, 3, 1, 3, 1, 2, 3], [1, 1, 1, 2, 2, 3, 3, 3]),
        ([1.01, 2, 3.02, 0.99, 2.01, 3], [1, 1, 1, 2, 2, 2]),
    ],
)
def test_passes(f0, numbers):
    assert passes(np.array(f0, dtype=float)).tolist() == numbers
