import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from esr_via_nmr.results.records import GRAVE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("esr-via-nmr ")
    ]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda p: p.name
)
@pytest.mark.slow
def test_examples_run(page, workspace, cli):
    """Commands on the bundled files must succeed. Others show a user's own file."""
    for arguments in commands(page):
        if arguments[0] == "simulate" or any(word.startswith("data/") for word in arguments):
            status, _, error = cli(*arguments)
            assert status == 0, error
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {"__name__": "example"})


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize(
    "script", ["posterior", "deconvolution", "magnetometry", "series", "adaptive", "choose_drive"]
)
@pytest.mark.slow
def test_worked_examples_run(script, workspace, capsys):
    runpy.run_path(str(ROOT / "analysis" / f"{script}.py"), run_name="__main__")
    assert "SIMULATED" in capsys.readouterr().out


@pytest.mark.slow
def test_the_papers_figures_are_drawn(workspace, monkeypatch):
    monkeypatch.setattr("sys.argv", ["paper_figures.py", "--out", "figures"])
    with plt.rc_context():
        runpy.run_path(str(ROOT / "analysis" / "paper_figures.py"), run_name="__main__")
    drawn = {path.stem for path in Path("figures").glob("*.png")}
    assert drawn == {f"fig{number}" for number in ("2c", 5, 8, 9, 10, 11, 12)}


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_every_warning_is_explained():
    source = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "esr_via_nmr").rglob("*.py"))
    manual = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert set(re.findall(r'Caveat\(\s*"(\w+)"', source)) == set(
        re.findall(r"^\| \**`(\w+)`", manual, re.M)
    )
    assert set(re.findall(r"\*\*`(\w+)`", manual)) == set(GRAVE)


def test_the_readme_shows_what_its_first_command_prints(cli):
    (shown,) = blocks(ROOT / "README.md", "text")
    assert cli("fit", ROOT / "data" / "simulated_satellites.csv")[1].startswith(shown)
