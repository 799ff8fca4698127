"""A report replaces an earlier report, and nothing else."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.report import folder
from esr_via_nmr.report.tables import as_csv


@pytest.fixture
def saved(root, monkeypatch):
    """Open a saved result. Its plots are only their names, for speed."""
    painters = lambda result: folder.kind_of(result).painters(result)  # noqa: E731
    monkeypatch.setattr(
        folder, "as_images", lambda r, _: {f"{n}.png": n.encode() for n, _ in painters(r)}
    )
    return lambda kind: esr.load_result(root / "tests" / "results" / "saved" / f"v1_{kind}.json")


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.mark.parametrize("earlier", ["none", "listed", "unlisted"])
def test_raw_data_are_never_replaced(saved, tmp_path, example, earlier):
    if earlier != "none":
        saved("pair").write_report(tmp_path)
    if earlier == "unlisted":
        (tmp_path / folder.MANIFEST).unlink()
    (tmp_path / "spectrum.csv").write_bytes(example.read_bytes())
    before = contents(tmp_path)
    with pytest.raises(esr.InputError, match=r"spectrum\.csv would overwrite"):
        saved("fit").write_report(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("manifest", [True, False])
def test_no_file_of_an_earlier_report_is_left(saved, tmp_path, manifest):
    reused, fresh = saved("posterior").write_report(tmp_path / "a"), tmp_path / "b"
    if not manifest:  # As release 1.0.0 left it.
        (reused / folder.MANIFEST).unlink()
    for path in reused, fresh:
        path.mkdir(exist_ok=True)
        (path / "notes.csv").write_text("mine")
        (path / "traces.png").write_text("changed by hand")
        with warnings.catch_warnings(action="ignore"):
            saved("field").write_report(path)
    (reused / "result.posterior.json").unlink()
    assert contents(reused) == contents(fresh) and (reused / "traces.png").exists()


@pytest.mark.parametrize("manifest", [True, False])
@pytest.mark.parametrize("name", ["plan.csv", "result.json", "report.html"])
def test_a_file_of_a_report_that_was_edited_is_no_longer_ours(saved, tmp_path, name, manifest):
    saved("plan").write_report(tmp_path)
    if not manifest:  # As after a copy of next/*.
        (tmp_path / folder.MANIFEST).unlink()
    edited = (tmp_path / name).read_text("utf-8").replace("up", "down", 1).replace(",,", ",0.3,")
    (tmp_path / name).write_text(edited, "utf-8")
    for kind in "plan", "fit":
        with suppress(esr.InputError):
            saved(kind).write_report(tmp_path)
        assert (tmp_path / name).read_text("utf-8") == edited


def test_a_manifest_cannot_reach_outside_its_folder(saved, tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    (tmp_path / "out").mkdir()
    entry = folder._entry("../data.csv", b"mine")
    (tmp_path / "out" / folder.MANIFEST).write_text(str([entry]).replace("'", '"'))
    saved("fit").write_report(tmp_path / "out")
    assert (tmp_path / "data.csv").exists()


def test_a_result_that_cannot_be_written_is_kept(saved, cli, root, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "lines.csv").write_text("mine")
    status, _, error = cli("fit", root / "data" / "simulated_narrow_line.csv", "--out", tmp_path)
    assert status == 2 and esr.load_result(Path(re.search(r"kept in (.*)\.$", error)[1])).lines


@pytest.mark.parametrize("write", ["save", "write_report"])
def test_a_result_of_another_kind_is_kept_beside_the_new_one(saved, tmp_path, write):
    target = tmp_path / "result.json" if write == "save" else tmp_path
    for kind, name in ("fit", "result.fit.json"), ("pair", "result.fit.2.json"):
        (tmp_path / "result.json").unlink(missing_ok=True)
        getattr(saved(kind), write)(target)
        with pytest.warns(UserWarning, match=name):
            getattr(saved("plan"), write)(target)
        assert esr.load_result(tmp_path / name) == saved(kind)
    assert esr.load_result(tmp_path / "result.fit.json") == saved("fit")
    assert esr.load_result(tmp_path / "result.json") == saved("plan")


def test_a_result_replaces_its_own_kind_without_a_copy(saved, tmp_path):
    for kind in "fit", "pair":
        saved(kind).save(tmp_path / "result.json")
    assert [*contents(tmp_path)] == ["result.json"]


def test_the_shell_says_where_a_displaced_result_is(saved, cli, example, tmp_path):
    saved("plan").write_report(tmp_path)
    status, _, error = cli("fit", example, "--out", tmp_path)
    assert status == 0 and re.search(r"esr-via-nmr: warning: .*result\.plan\.json", error)


@pytest.mark.parametrize("name", ["result.json", "lines.csv"])
@pytest.mark.parametrize("kind", ["pair", "plan"])
def test_a_read_only_file_is_left_alone(saved, tmp_path, name, kind):
    before = contents(saved("fit").write_report(tmp_path))
    (tmp_path / name).chmod(0o444)
    with pytest.raises(esr.InputError, match=f"{name} is read-only"):
        saved(kind).write_report(tmp_path)
    assert contents(tmp_path) == before


def test_headers_do_not_run_as_formulas():
    assert as_csv(pd.DataFrame({"=1+1": [-1.0]}), False) == "'=1+1\n-1.0\n"
