"""Other laboratories' files. docs/validation.md says where they come from."""

import functools

import numpy as np
import pytest

import esr_via_nmr as esr

# Lines that must be found, then weak or stray ones that may be.
NVSIM = {
    "coil_row09": ([2549, 3039, 3210, 3307, 3490, 3566], [2281, 2911]),
    "coil_row19": ([2581, 2991, 3114, 3206, 3373, 3448], [2369, 2877, 3034]),
    "coil_row29": ([2621, 2950, 3033, 3114, 3260, 3330], [2462, 2853]),
    "coil_row39": ([2557, 2670, 2839, 2917, 2967, 3035, 3154, 3216], []),
    "coil_row49": ([2658, 2727, 2837, 2892, 2919, 2969, 3056, 3104], []),
    "coil_row59": ([2759, 2792, 2847, 2877, 2888, 2916, 2966, 2992], []),
}
FIELDS_MT = dict(zip(NVSIM, [25.45, 21.34, 17.17, 12.99, 8.79, 4.61], strict=True))


@functools.cache
def fitted(path):
    return esr.fit(esr.read_scans(path, window_mhz=0))


@pytest.mark.parametrize(
    "name", [n if n == "coil_row19" else pytest.param(n, marks=pytest.mark.slow) for n in NVSIM]
)
@pytest.mark.slow
def test_odmr_lines_and_their_field(measured, name):
    required, optional = NVSIM[name]
    result = fitted(measured / "nvsim" / f"{name}.csv")
    found = [line.center_mhz.value for line in result.lines]
    rest = [center for center in found if all(abs(center - weak) > 5 for weak in optional)]
    assert rest == pytest.approx(required, abs=2)
    field = esr.estimate_field(result, "vector")
    assert field.field_mt.value == pytest.approx(FIELDS_MT[name], rel=0.003)
    assert field.splitting_mhz.value == pytest.approx(2873.5, abs=1) and not field.alternatives


@pytest.mark.slow
def test_a_stray_line_leaves_a_measured_field_alone(measured):
    (scan,) = esr.read_scans(measured / "nvsim" / "coil_row39.csv", window_mhz=0)
    stray = 0.5 * scan.signal.max() * np.exp(-(((scan.f0_mhz - 2760) / 6) ** 2))
    field = esr.estimate_field(
        esr.Scan(scan.f0_mhz, np.hypot(scan.signal, stray), None, 0), "vector"
    )
    assert field.field_mt.value == pytest.approx(FIELDS_MT["coil_row39"], rel=0.003)


@pytest.mark.parametrize(
    ("name", "expected"), [("coil_row70", [2817.6, 2944.0]), ("zero_field", [2812.5, 2938.7])]
)
@pytest.mark.slow
def test_satellites_beside_a_clipped_line(measured, name, expected):
    result = fitted(measured / "nvsim" / f"{name}.csv")
    # coil_row70 also has four points at 3416 MHz that are three to five times the noise.
    lines = [line for line in result.lines if abs(line.center_mhz.value - 3416) > 3]
    assert [line.role for line in lines] == ["satellite", "main", "satellite"]
    assert [line.center_mhz.value for line in lines[::2]] == pytest.approx(expected, abs=2)
    assert "clipped" in {caveat.code for caveat in result.warnings}


def test_qudi_dips(measured):
    (path,) = (measured / "qudi-hira").glob("*.dat")
    centers = [line.center_mhz.value for line in fitted(path).lines]
    assert centers == pytest.approx([2867.2, 2871.2], abs=0.3)


@pytest.mark.parametrize(
    "name", ["pynmr/carbon_dnp_profile.csv", "dnpsoup/top_dnp_xband_experimental.csv"]
)
@pytest.mark.slow
def test_other_mechanisms_are_disowned(measured, name):
    scans = esr.read_scans(measured / name, 0, unit="GHz" if "xband" in name else None)
    assert esr.fit(scans).warnings[0].code == "both_signs"


def test_field_profile_is_refused(measured):
    with pytest.raises(esr.InputError, match="magnetic field"):
        fitted(measured / "sezer" / "figureS8-DNP.dat")
