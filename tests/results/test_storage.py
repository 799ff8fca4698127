"""The files in saved/ stand for what users have saved. Add to them, but never rewrite one."""

import copy
import json
import pickle
from dataclasses import FrozenInstanceError, dataclass, field
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import esr_via_nmr as esr
from esr_via_nmr.results.codec import decode

SAVED = Path(__file__).parent / "saved"
KINDS = ["fit", "posterior", "deconvolution", "field", "series"]
FILES = {kind: kind for kind in KINDS} | {"pair": "fit", "tied": "fit", "powder": "field"}
# From release 1.1.0. Each pair is named for the part of the model that it has.
PAIRS = ["edges", "gain", "jitter", "wander", "correlated", "magnitudes", "nitrogen", "settling"]
FILES |= {"plan": "plan", "crystal": "field"} | dict.fromkeys([*PAIRS, "calibrated"], "fit")
# From release 1.2.0. All fits but that of a derivative are pairs.
PAIRS += ["buildup", "tails", "ranges"]
FILES |= dict.fromkeys([*PAIRS, "derivative"], "fit") | {"rows": "series"}


def contains(whole, part):
    """Whether all of `part` is in `whole`. A later version may add keys."""
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], item) for key, item in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


@pytest.mark.parametrize(("name", "kind"), FILES.items())
def test_each_kind_reopens_whole(name, kind):
    path = SAVED / f"v1_{name}.json"
    result = esr.load_result(path)
    saved = json.loads(path.read_text())
    saved.pop("checksum", None)  # It is of the text, to which a later version may add keys.
    assert result.kind == kind and contains(result.to_dict(), saved)
    assert (
        len(result.to_frame()) and "SIMULATED" in str(result) and "<table>" in result._repr_html_()
    )
    figure = result.plot()
    assert any(axes.has_data() for axes in figure.axes)
    plt.close(figure)


@pytest.mark.parametrize(
    "kind", ["fit", "posterior", "pair", "tied", "calibrated", "derivative", *PAIRS]
)
def test_saved_fits_can_be_sampled(kind):
    result = esr.load_result(SAVED / f"v1_{kind}.json")
    posterior = esr.sample(result, seed=1, max_steps=40)
    center = posterior.lines[0].center_mhz
    assert center.value == pytest.approx(result.lines[0].center_mhz.value, abs=center.stderr)
    for old, new in zip(result.curves, posterior.curves, strict=True):
        assert new.fitted == pytest.approx(old.fitted, abs=0.2 * old.sigma.min())
    for parameter in result.model.parameters:
        if parameter.tie:
            assert posterior.samples[parameter.name].equals(posterior.samples[parameter.tie])
    assert set(posterior.noise) == set(result.noise) or kind in ("fit", "posterior", "pair", "tied")


@pytest.mark.parametrize("name", ["posterior", "pair", "calibrated", "derivative", *PAIRS])
def test_saved_fits_can_be_planned_from(name):
    result = esr.load_result(SAVED / f"v1_{name}.json")
    plan = esr.plan(result, "center_mhz", points=4)
    center = max(result.lines, key=lambda line: line.weight.value).center_mhz
    assert len(plan.to_frame()) == 4 and plan.expected.total < plan.present.total
    assert plan.present.statistical == pytest.approx(center.stderr, rel=0.5)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.slow
def test_saved_pairs_calibrate(name):
    path = SAVED / f"v1_{name}.json"
    pair = esr.load_result(path)
    result = esr.fit(pair.scans[0], calibration=path, nitrogen=pair.settings["nitrogen"])
    center = result.lines[0].center_mhz
    # Each pair was simulated at 3700 MHz, with a shift of 0.6 MHz.
    assert center.value == pytest.approx(3700, abs=0.3) and center.model_error < 0.4
    assert "one_direction" not in {caveat.code for caveat in result.warnings}


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_results_are_immutable(example_fit, copied):
    example_fit = copied(example_fit)
    assert not example_fit.scans[0].signal.flags.writeable
    assert not example_fit.curves[0].fitted.flags.writeable
    with pytest.raises(FrozenInstanceError):
        example_fit.lines = ()
    with pytest.raises(TypeError):
        example_fit.parameters["x"] = 1
    with pytest.raises(ValueError, match="read-only"):
        example_fit.covariance[0, 0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"kind": "fit"', '"kind": "pickle"'), "no kind"),
        (lambda text: text.replace('"covariance"', '"other"'), "covariance is missing"),
        (lambda text: "[]", "no format_version"),
    ],
)
def test_newer_and_damaged_files(tmp_path, change, message):
    path = tmp_path / "result.json"
    path.write_text(change((SAVED / "v1_fit.json").read_text()))
    with pytest.raises(esr.InputError, match=message):
        esr.load_result(path)


def test_a_new_field_with_a_default_factory_leaves_old_files_whole():
    @dataclass
    class Later:
        old: float
        new: tuple[str, ...] = field(default_factory=tuple)

    assert decode(Later, {"old": 1}, "result") == Later(1.0)


def test_a_missing_setting_is_named(tmp_path):
    saved = json.loads((SAVED / "v1_field.json").read_text())
    del saved["settings"]["angle_error_deg"]
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(esr.InputError, match="'angle_error_deg' is missing"):
        esr.load_result(tmp_path / "result.json")


def test_a_scan_in_place_of_a_result_gets_its_remedy(root):
    with pytest.raises(esr.InputError, match="If it is a scan, first fit it"):
        esr.load_result(root / "data" / "simulated_satellites.csv")


@pytest.mark.parametrize("name", ["scan.csv", "settings.json"])
def test_saving_replaces_only_a_saved_result(example_fit, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(esr.InputError, match="not a saved result"):
        example_fit.save(tmp_path / name)
    assert (tmp_path / name).read_text() == '{"mine": 1}'


def test_a_failed_write_keeps_the_old_file(example_fit, tmp_path, monkeypatch):
    path = tmp_path / "result.json"
    old = example_fit.save(path).read_text()

    def fail(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(esr.InputError, match="No space"):
        example_fit.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == old
