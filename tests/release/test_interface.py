"""What a release offered stays. The JSON files here are records: never rewrite one."""

import json
import runpy
from pathlib import Path

import pytest

import esr_via_nmr as esr

HERE = Path(__file__).parent
NOW = runpy.run_path(str(HERE / "interface.py"))["describe"]()
BY_POSITION = "POSITIONAL_OR_KEYWORD"


@pytest.fixture(params=sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_warning_codes(released):
    for name, members in released["names"].items():
        assert set(members) <= set(NOW["names"][name]), name
    assert set(released["warning_codes"]) <= set(NOW["warning_codes"])


def test_calls_mean_the_same(released):
    for name, old in released["signatures"].items():
        new = NOW["signatures"][name]
        positional = [argument for argument in old if argument[1] == BY_POSITION]
        assert new[: len(positional)] == positional, name
        assert all(argument in new for argument in old), name
        assert all(a in old or a[2] is not None or a[1].startswith("VAR") for a in new), name


def test_flags(released):
    for flag, old in released["flags"].items():
        new = NOW["flags"][flag]
        assert new["nargs"] == old["nargs"] and set(old["choices"]) <= set(new["choices"]), flag


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}.{key}") for key, item in value.items()))
    items = value if isinstance(value, list) else []
    return {path}.union(*(keys(item, path) for item in items if isinstance(item, dict)))


AGAIN = {
    "fit": esr.fit,
    "pair": esr.fit,
    "tied": lambda scans: esr.fit(
        scans,
        tie={"fwhm_mhz": "fwhm_mhz_2", "amplitude_3": "amplitude_1"},
        bounds={"peg_strength": (0, 3)},
    ),
    "posterior": lambda scans: esr.sample(
        esr.fit(scans), seed=1, priors={"peg_strength": (0, 5)}, max_steps=12
    ),
    "deconvolution": esr.deconvolve,
    "field": lambda scans: esr.estimate_field(scans, "aligned"),
    "powder": lambda scans: esr.estimate_field(scans, "powder"),
}


@pytest.mark.parametrize("name", AGAIN)
def test_the_same_scans_give_every_json_key_and_parameter_name(name):
    path = HERE.parent / "results" / "saved" / f"v1_{name}.json"
    again = AGAIN[name](esr.load_result(path).scans)
    assert keys(json.loads(path.read_text())) <= keys(again.to_dict())
