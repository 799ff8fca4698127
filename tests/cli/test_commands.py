import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import esr_via_nmr as esr


@pytest.fixture
def narrow(root):
    return root / "data" / "simulated_narrow_line.csv"


def test_fit_prints_the_answer_first(cli, example):
    status, out, err = cli("fit", example)
    assert (status, err) == (0, "")
    assert "SIMULATED" in out.splitlines()[0]
    assert out.index("3703.") < out.index("Warnings") and out.count("satellite ") == 2


@pytest.mark.parametrize(
    ("arguments", "kind", "extra_files"),
    [
        (["fit"], "fit", ["fit.png", "parameters.csv"]),
        (
            ["fit", "--mcmc", "--seed", 3, "--max-steps", 30],
            "posterior",
            ["corner.png", "traces.png", "samples.csv"],
        ),
        (
            ["deconvolve", "--peg-strength", 0.5],
            "deconvolution",
            ["deconvolution.png", "selection.png"],
        ),
    ],
)
def test_json_and_folder(cli, narrow, tmp_path, arguments, kind, extra_files):
    status, out, _ = cli(*arguments, narrow, "--json", "--out", tmp_path)
    printed = json.loads(out)
    assert (status, printed["format_version"], printed["kind"]) == (0, 1, kind)
    assert printed["lines"][0]["fwhm_mhz"]["value"] == pytest.approx(2, abs=0.4)
    assert esr.load_result(tmp_path / "result.json").to_dict() == printed
    assert {"report.html", "lines.csv", *extra_files} <= {path.name for path in tmp_path.iterdir()}
    assert pd.read_csv(tmp_path / "spectrum.csv").simulated.all()


def test_constraints_and_units(cli, narrow):
    options = "--lines 1 --window 0.01GHz --range 3.69GHz 3720"
    options += " --fix center_mhz_1=3703.7 --bound peg_strength=0:0.3"
    result = json.loads(cli("fit", narrow, *options.split(), "--json")[1])
    assert result["lines"][0]["center_mhz"]["value"] == 3703.7
    assert result["parameters"]["peg_strength_1"]["value"] == pytest.approx(0.3, abs=1e-3)
    assert min(result["scans"][0]["f0_mhz"]) >= 3690


def test_simulate_writes_what_fit_reads(cli, tmp_path):
    path = tmp_path / "pair.csv"
    cli(
        "simulate",
        "--center",
        3000,
        "--direction",
        "both",
        "--points",
        41,
        "--seed",
        1,
        "--out",
        path,
    )
    result = json.loads(cli("fit", path, "--json")[1])
    assert result["simulated"] and len(result["scans"]) == 2
    assert result["lines"][0]["center_mhz"]["value"] == pytest.approx(3000, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["fit", "absent.csv"], "Check the path"),
        (["fit", "bare.csv"], "--window"),
        (["fit", "bare.csv", "--window", 5, "--fix", "width=2"], "fwhm_mhz_1"),
        (["fit", "bare.csv", "--window", 5, "--out", "bare.csv"], "Choose a folder"),
        (["fit", "bare.csv", "--window", 5, "--max-steps", 50], "--mcmc"),
        (["deconvolve", "bare.csv", "--window", 5, "--smoothing", 0], "above 0"),
        (["simulate", "--out", "bare.csv"], "another name"),
        (["simulate", "--lattice", "--nuclei", 0, "--out", "new.csv"], "Give one"),
    ],
)
def test_bad_input_gets_one_message(cli, narrow, tmp_path, monkeypatch, arguments, remedy):
    monkeypatch.chdir(tmp_path)
    pd.read_csv(narrow, comment="#")[["f0_mhz", "signal"]].to_csv("bare.csv", index=False)
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert remedy in err and err.count("\n") == 1


def test_each_file_can_have_its_own_direction(cli, root, tmp_path):
    pair = pd.read_csv(root / "data" / "simulated_ensemble_pair.csv", comment="#")
    for way, rows in pair.groupby("direction"):
        rows[["f0_mhz", "signal"]].to_csv(tmp_path / f"{way}.csv", index=False)
    options = ["--window", 10, "--direction", "up", "--direction", "down", "--json"]
    result = json.loads(cli("fit", tmp_path / "up.csv", tmp_path / "down.csv", *options)[1])
    assert [scan["direction"] for scan in result["scans"]] == ["up", "down"]
    assert result["lines"][0]["center_mhz"]["value"] == pytest.approx(3703.7, abs=0.1)
    assert "once for each file" in cli("fit", tmp_path / "up.csv", *options)[2]


def test_an_input_is_never_overwritten(cli, narrow, tmp_path):
    source = shutil.copy(narrow, tmp_path / "spectrum.csv")
    status, out, err = cli("fit", source, "--out", tmp_path)
    assert status == 2 and "overwrite" in err and "3703." in out
    assert list(tmp_path.iterdir()) == [source] and source.read_bytes() == narrow.read_bytes()


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "esr_via_nmr", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--window" in done.stdout and "argparse" in done.stderr
    assert "numpy" not in done.stderr
