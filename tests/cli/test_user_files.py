"""No command changes a file that the user wrote or edited."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.report import folder

MEASURED = "f0_mhz,signal\n3700,0.25\n"


@pytest.fixture
def home(tmp_path, root, monkeypatch):
    """The working and the home folder. Analyses return saved results and plots are mere names."""
    monkeypatch.chdir(tmp_path)
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    saved = root / "tests" / "results" / "saved"
    fits = [esr.load_result(saved / f"v1_{name}.json") for name in ("pair", "edges")]
    plan = esr.plan(fits[0])
    monkeypatch.setattr(esr, "fit", lambda *_, **options: fits["lines" in options])
    monkeypatch.setattr(esr, "plan", lambda *_, **__: plan)
    painters = lambda result: folder.kind_of(result).painters(result)  # noqa: E731
    monkeypatch.setattr(
        folder, "as_images", lambda r, _: {f"{n}.png": n.encode() for n, _ in painters(r)}
    )
    shutil.copy(root / "data" / "simulated_narrow_line.csv", "data.csv")
    shutil.copy(saved / "v1_pair.json", "pair.json")
    return tmp_path


@pytest.mark.parametrize("path", ["~/scan.csv", "new/../scan.csv", "link.csv", "here/scan.csv"])
@pytest.mark.parametrize("command", [["simulate"], ["plan", "pair.json"]])
def test_a_measured_scan_survives_every_spelling_of_its_path(home, cli, command, path):
    Path("scan.csv").write_text(MEASURED)
    Path("link.csv").symlink_to("scan.csv")
    Path("here").symlink_to(home)
    status, _, error = cli(*command, f"--out={path}")
    assert status == 2 and "would overwrite" in error
    assert Path("scan.csv").read_text() == Path("link.csv").read_text() == MEASURED


@pytest.mark.parametrize("path", ["~/pair/result.json", "link.json", "x/../pair/result.json"])
def test_a_calibration_is_not_replaced_by_the_fit_that_uses_it(home, cli, path):
    assert cli("fit", "data.csv", "--out", "pair")[0] == 0
    Path("link.json").symlink_to("pair/result.json")
    before = Path("link.json").read_bytes()
    status, _, error = cli("fit", "data.csv", "--lines=1", f"--calibration={path}", "--out=~/pair")
    assert status == 2 and "an input" in error and Path("pair/result.json").read_bytes() == before


def test_a_copied_plan_that_was_filled_in_is_kept(home, cli):
    cli("plan", "pair.json", "--out", "next")
    shutil.copytree("next", "lab", ignore=shutil.ignore_patterns(".*"))
    filled = Path("lab/plan.csv").read_text().replace(",,", ",0.3,")
    Path("lab/plan.csv").write_text(filled)
    assert cli("plan", "pair.json", "--out", "lab")[0] == 2
    assert cli("fit", "data.csv", "--out", "lab")[0] == 0
    assert Path("lab/plan.csv").read_text() == filled and not Path("lab/plan.png").exists()


def test_what_we_wrote_is_replaced_until_it_is_edited(home, cli):
    for seed in 1, 2:
        assert cli("simulate", "--seed", seed, "--out", "scan.csv")[0] == 0
    with Path("scan.csv").open("a") as file:
        file.write("3800,0.1,0.02\n")
    assert cli("simulate", "--out", "scan.csv")[0] == 2
    result, other = esr.fit(None), esr.fit(None, lines=1)
    for one in result, other, result:  # The first replaces a file of release 1.0.0.
        assert esr.load_result(one.save("pair.json")) == one
    saved = json.loads(Path("pair.json").read_text())
    Path("pair.json").write_text(json.dumps(saved | {"sample": "the yellow one"}) + "\n")
    with pytest.raises(esr.InputError, match="was edited"):
        other.save("pair.json")


def test_a_device_is_never_replaced(home):
    os.mkfifo("pipe.json")
    with pytest.raises(esr.InputError, match="would overwrite"):
        esr.fit(None).save("pipe.json")


def _edit(path, rng):
    """Fill in a plan, change a digit, drop a line or add one."""
    lines = path.read_bytes().splitlines(keepends=True)
    last, way = lines.pop(), rng.integers(4)
    changed = [
        last.replace(b",\n", b",0.3\n").replace(b",,", b",0.3,"),
        last.replace(b"3", b"4", 1),
        b"",
    ]
    edited = changed[way] if way < 3 and changed[way] != last and lines else last + b"mine\n"
    path.write_bytes(b"".join([*lines, edited]))


@pytest.mark.parametrize("seed", range(6))
def test_no_sequence_of_commands_changes_a_file_of_the_users(home, cli, seed):
    rng, theirs, written = np.random.default_rng(seed), {}, 0
    names = ["plan.csv", "scan.csv", "spectrum.csv", "lines.csv", "result.json", "report.html"]
    for _ in range(40):
        place, name = str(rng.choice(["a", "b"])), str(rng.choice(names))
        out, path = rng.choice(["{}", "~/{}", "x/../{}"]).format(place), home / place / name
        commands = [
            ["fit", "data.csv", "--out", out],
            ["fit", "data.csv", "--lines=1", "--out", out],
            ["plan", "pair.json", "--out", out],
            ["plan", "pair.json", "--out", f"{out}/{name.split('.')[0]}.csv"],
            ["simulate", "--out", f"{out}/{name.split('.')[0]}.csv"],
        ]
        if (choice := rng.integers(8)) < len(commands):
            written += cli(*commands[choice])[0] == 0
        elif choice == 5 and not (home / "b").exists() and (home / "a").exists():
            shutil.copytree("a", "b", ignore=shutil.ignore_patterns(".*"))
        elif path.exists():
            _edit(path, rng)
            theirs[path] = path.read_bytes()
        elif choice == 6:
            path.parent.mkdir(exist_ok=True)
            path.write_text(MEASURED)
            theirs[path] = path.read_bytes()
        assert {path: path.read_bytes() for path in theirs} == theirs
    assert written >= 3 and theirs
