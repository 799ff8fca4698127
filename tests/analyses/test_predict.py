import numpy as np
import pytest
from scipy import stats

import esr_via_nmr as esr
from esr_via_nmr.galton.response import normalised_response

LINE = esr.Gaussian(0, 13.5)
NORMAL = stats.norm(0, 13.5 / 2.3548200450309493)


def literal_sweep(levels, eta, positive, swept, direction="up"):
    """Eq. 16 peg by peg, then Eq. 33. Shares no code with the package."""
    rows = [1 / levels] * levels
    order = 1 if direction == "up" else -1
    polarization = 0.0
    for k in list(swept)[::order]:
        state = k if positive else levels - 1 - k
        column = 0.0
        for row in range(levels)[::order]:
            straight = 0.0 if state == levels - 1 - row else eta
            rows[row], column = (
                straight * rows[row] + (1 - straight) * column,
                (1 - straight) * rows[row] + straight * column,
            )
        polarization += column if state < levels / 2 else -column
    return polarization + sum(rows[levels // 2 :]) - sum(rows[: levels // 2])


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("fraction", [0, 0.3, 1])
@pytest.mark.parametrize(("nuclei", "strength"), [(1, 0.7), (2, 2), (3, 0.3), (4, 2.5), (4, 16)])
def test_every_window_matches_the_literal_traversal(nuclei, strength, fraction, direction):
    levels = 2**nuclei
    flat, bath = esr.Histogram([0, levels], [1]), esr.Bath(nuclei, strength, fraction)
    for a in range(levels):
        for b in range(a + 1, levels + 1):
            positive, negative = (
                literal_sweep(levels, 1 - strength / levels, sign, range(a, b), direction)
                for sign in (True, False)
            )
            assert esr.predict(flat, (a + b) / 2, b - a, direction, bath) == pytest.approx(
                fraction * positive + (1 - fraction) * negative, abs=1e-12
            )


@pytest.mark.parametrize(("f0", "window"), [(-4, 10), (2, 0.3), (9, 6)])
def test_interpolation_is_the_average_over_the_comb_of_levels(f0, window):
    low, high = NORMAL.cdf([f0 - window / 2, f0 + window / 2]) * 8
    sweeps = [
        literal_sweep(8, 0.6, True, [k for k in range(8) if low <= k + offset < high])
        for offset in (np.arange(4000) + 0.5) / 4000
    ]
    predicted = esr.predict(LINE, f0, window, bath=esr.Bath(3, 3.2, 1))
    assert predicted == pytest.approx(np.mean(sweeps), abs=1e-4)


@pytest.mark.parametrize(
    ("strength", "fraction", "expected"),
    [
        (128, 1, [0.374239, 0.900286, 0.381145, -0.018449, 0.0]),
        (128, 0.5, [0.187120, 0.450143, 0.381125, 0.440919, 0.187120]),
        (2.5, 0.5, [0.119288, 0.247430, 0.191492, 0.161886, 0.102742]),
        (0.25, 0.5, [0.021531, 0.051222, 0.060854, 0.046151, 0.020665]),
    ],
)
def test_reference_values(strength, fraction, expected):
    signal = esr.predict(LINE, [-10, -5, 0, 5, 10], 10, bath=esr.Bath(8, strength, fraction))
    assert signal == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("nuclei", "expected"), [(1, 0.5), (2, 0.34375), (3, 0.3001709), (4, 0.2521931), (8, 0.0703513)]
)
def test_full_sweep(nuclei, expected):
    bath = esr.Bath(nuclei, 2**nuclei / 2, 1)
    assert esr.predict(LINE, 0, 1000, bath=bath) == pytest.approx(expected, abs=1e-7)


def test_weak_limit_is_a_boxcar():
    f0 = np.linspace(-20, 20, 41)
    signal = esr.predict(LINE, f0, 10, bath=esr.Bath(peg_strength=1e-5))
    assert signal / 1e-5 == pytest.approx((NORMAL.cdf(f0 + 5) - NORMAL.cdf(f0 - 5)) / 2, abs=1e-5)


@pytest.mark.parametrize("strength", [0.01, 0.3, 2.5, 17, 100, 128])
def test_the_response_used_in_fits_is_the_predicted_one(strength):
    f0 = np.linspace(-20, 20, 81)
    fitted = normalised_response(LINE.cdf(f0 - 8), LINE.cdf(f0 + 8), np.array(strength), 0.5)
    exact = esr.predict(LINE, f0, 16, bath=esr.Bath(peg_strength=strength))
    assert fitted == pytest.approx(exact * (2 + strength) / strength, abs=1e-4)


def test_window_zero_is_the_dos():
    assert esr.predict(LINE, [-3, 8], 0) == pytest.approx(NORMAL.pdf([-3, 8]))


def test_separate_lines_and_stretches_have_separate_boards():
    f0, bath = np.linspace(-5, 25, 61), esr.Bath(peg_strength=20)
    parts = [esr.Histogram([0, 4], [1]), esr.Histogram([10, 16], [1])]
    expected = sum(
        share * esr.predict(part, f0, 8, bath=bath)
        for share, part in zip([0.25, 0.75], parts, strict=True)
    )
    for dos in esr.Mixture(parts, [1, 3]), esr.Histogram([0, 4, 10, 16], [1, 0, 3]):
        assert esr.predict(dos, f0, 8, bath=bath) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: esr.Bath(nuclei=40), "limit is 12"),
        (lambda: esr.Bath(peg_strength=300), "between 0 and 256"),
        (lambda: esr.predict(LINE, [0], -1), "window_mhz"),
        (lambda: esr.predict(LINE, [np.nan], 1), "NaN"),
        (lambda: esr.predict(LINE, [0], 1, "left"), "up, down"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(esr.InputError, match=message):
        call()
