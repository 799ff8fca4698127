"""The simulated examples, saved as people and programs save them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import esr_via_nmr as esr


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def headed(header, **options):
    return lambda table: f"{header}\n{csv(table, header=False, **options)}"


def savetxt(**options):
    def save(table):
        file = io.StringIO()
        np.savetxt(file, table, **options)
        return file.getvalue()

    return save


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def cells(table):
    return [list(table.columns), *table.to_numpy().tolist()]


FORMS = {
    "semicolons, decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "tabs, decimal commas": lambda t: csv(t, sep="\t", decimal=","),
    "spaces, decimal commas": lambda t: csv(t, sep=" ", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "all quoted": lambda t: csv(t, quoting=1),
    "space after commas": lambda t: csv(t).replace(",", ", "),
    "spaces around commas": lambda t: csv(t).replace(",", " , "),
    "runs of tabs": lambda t: csv(t, sep="\t").replace("\t-", "\t\t-"),
    "markdown": lambda t: "| " + csv(t).replace(",", " | ").replace("\n", " |\n| "),
    "thousands": lambda t: csv(t.assign(f0_mhz=t.f0_mhz.map("{:,.2f}".format))),
    "per cent": lambda t: csv(t.assign(signal=t.signal.map("{:.14%}".format))),
    "unicode minus": lambda t: csv(t).replace("-", "−"),
    "fortran": lambda t: savetxt()(t).replace("e", "D"),
    "bom": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 without bom": lambda t: csv(t).encode("utf-16-be"),
    "cp1252": lambda t: headed("Fréquence (MHz),Signal (µV),± (µV)")(t).encode("cp1252"),
    "cp1251": lambda t: f"# Алмаз\n{csv(t)}".encode("cp1251"),
    "crlf": lambda t: csv(t, lineterminator="\r\n"),
    "cr": lambda t: csv(t, lineterminator="\r"),
    "doubled cr": lambda t: csv(t, lineterminator="\r\r\n"),
    "empty rows": lambda t: csv(t).replace("\n", "\n\n,,\n"),
    "trailing separators": lambda t: csv(t).replace("\n", ",,\n"),
    "excel's separator line": lambda t: "sep=;\n" + csv(t, sep=";"),
    "title": lambda t: "Sample 3, 295 K, 12 May\n\n" + csv(t),
    "title, no header": headed("Diamond 3 at room temperature", sep=" "),
    "sentence, no header": headed("# signal vs frequency", sep=" "),
    "long sentence, no header": headed("# frequency scan showing NMR signal", sep=" "),
    "footer": lambda t: csv(t) + "Mean,0.1,0.2\nEnd of data\n",
    "footer sentence": lambda t: csv(t, sep=" ") + "81 points saved in total\n",
    "footer under a text column": lambda t: (
        csv(t.set_axis(["a"] * 81), index=True) + "Mean,3703.7,0.1,0.2\n"
    ),
    "comments among the rows": lambda t: csv(t).replace("\n3700", " # retuned\n% pause\n3700"),
    "units row": headed("frequency,signal,error\nMHz,V,V"),
    "units row in brackets": headed("frequency signal error\n[MHz] [a.u.] [a.u.]", sep=" "),
    "unit as a name": lambda t: headed("MHz,sigma,signal")(t[["f0_mhz", "sigma", "signal"]]),
    "line break in a name": lambda t: headed('"Signal\n(V)","Frequency\n(MHz)",Error')(
        t[["signal", "f0_mhz", "sigma"]]
    ),
    "no header": lambda t: csv(t, header=False),
    "pandas index": lambda t: csv(t, index=True),
    "pandas index, spaces": lambda t: csv(t, index=True, sep=" "),
    "pandas index, no header": lambda t: csv(t, index=True, header=False),
    "pandas index twice": lambda t: csv(t.reset_index(names="Unnamed: 0"), index=True),
    "pandas index, commented header": lambda t: "# " + csv(t, index=True, sep="\t"),
    "pandas labels": lambda t: csv(t.set_axis(range(3), axis=1)),
    "pandas labels and index": lambda t: csv(t.set_axis(range(3), axis=1), index=True),
    "pandas to_string": lambda t: t.to_string(float_format="{:.12g}".format),
    "savetxt": savetxt(),
    "savetxt header": savetxt(header="Frequency (MHz) Signal (V) Error (V)", footer="done"),
    "savetxt commas": savetxt(header="f0 signal sigma", delimiter=","),
    "matlab -ascii": savetxt(fmt="%25.16e"),
    "matlab writetable": headed("Var1,Var2,Var3"),
    "origin letters": headed("A\tB\tC", sep="\t"),
    "origin comments": lambda t: headed(
        "Error\tSignal\tFrequency\nV\tV\tMHz\nrms\tA\tset", sep="\t"
    )(t[["sigma", "signal", "f0_mhz"]]),
    "qudi": lambda t: headed(
        "#Saved Data\n#\n#sweeps: 40\n#Data:\n#=====\n#Controlled variable(Hz)\tSignal\tError",
        sep="\t",
    )(t.assign(f0_mhz=t.f0_mhz * 1e6)),
    "time stamps": lambda t: csv(
        t.set_axis(pd.date_range("2024", periods=81, freq="s")), index=True
    ),
    "xlsx": lambda t: workbook(Data=cells(t)),
    "xlsx, off the corner": lambda t: workbook(
        Notes=[["Sample 3"]],
        Data=[['A "title"\non two lines'], [], *([None, None, *row] for row in cells(t))],
    ),
    "xlsx, numbers as text": lambda t: workbook(Data=cells(t.astype(str))),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, line, assert_holds, form):
    assert_holds(read(FORMS[form](line), 10), line)


@pytest.mark.parametrize(
    "header",
    [
        "F0,SIGNAL,SIGMA",
        "Centre frequency [MHz],Enhancement,Std",
        "centerFreq,polarization,polarization_error",
        "Window centre (MHz),NMR integral,Standard deviation",
        "f / MHz,Count rate,+/-",
        "x,y,yerr",
        "MW frequency in MHz,mean,sem",
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_names_in_any_order(read, line, assert_holds, header, order):
    renamed = line.set_axis(header.split(","), axis=1).iloc[:, order]
    assert_holds(read(csv(renamed), 10), line)


@pytest.mark.parametrize(("unit", "scale"), [("Hz", 1e6), ("kHz", 1e3), ("MHz", 1), ("GHz", 1e-3)])
@pytest.mark.parametrize("origin", ["from the header", "as given", "inferred"])
def test_units(read, line, assert_holds, unit, scale, origin):
    name = f"f ({unit})" if origin == "from the header" else "f"
    text = headed(f"{name},signal,sigma")(line.assign(f0_mhz=line.f0_mhz * scale))
    scans = read(text, "0.01GHz", unit=unit.lower() if origin == "as given" else None)
    assert_holds(scans, line)
    assert f"in {unit} ({origin}" in scans[0].notes[0]


@pytest.mark.parametrize(
    "lines",
    [
        "# window_mhz: 12.5\n# direction: down",
        "% Sweep width (GHz) = 0.0125\n% Sweep direction = high to low",
        "# window = 12,5 MHz; sweep: down",
        "window,12500,kHz\ndirection,Down,",
        '"# chirp bandwidth: 12.5MHz",,\n# direction: -1,,',
    ],
)
def test_metadata(read, line, assert_holds, lines):
    assert_holds(read(f"{lines}\n{csv(line)}"), line.assign(window_mhz=12.5, direction="down"))


def test_options_replace_metadata_and_say_so(read, line):
    (scan,) = read("# window: 5\n# direction: down\n" + csv(line), 10, "up")
    assert (scan.window_mhz, scan.direction) == (10, "up")
    assert sum("the file says" in note for note in scan.notes) == 2
    assert read("# direction: [111]\n" + csv(line), 10, "down")[0].direction == "down"
    assert read(headed("f0,signal_up,sigma")(line), 10, "down")[0].direction == "down"


@pytest.mark.parametrize("name", ["pulse width (ns)", "line width", "half_window", "Sweep"])
def test_other_settings_are_not_the_sweep(read, line, assert_holds, name):
    scans = read("# window_mhz: 10\n" + csv(line.assign(**{name: 3})))
    assert_holds(scans, line)
    assert f"Columns not used: {name!r}." in scans[0].notes


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "--"])
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_gaps_are_skipped_and_counted(read, line, assert_holds, gap, separator):
    line["temperature"] = 295.0
    line.loc[[0, 40, 80], "signal"] = np.nan
    text = csv(line.drop(columns="sigma"), sep=separator, na_rep=gap)
    scans = read(text, 10)
    assert_holds(scans, line.dropna().drop(columns="sigma"))
    assert "3 row(s) with empty or NaN cells skipped: line 2, line 42, line 82." in scans[0].notes


def test_skipped_text_is_listed(read, line):
    (scan,) = read("Sample A\n" + csv(line).replace("\n3700", ",retuned\n3700") + "End\n", 10)
    assert "2 line(s) around the table skipped: 1 ('Sample A'), 84 ('End')." in scan.notes
    assert any("beside the table" in note for note in scan.notes)


def test_examples_are_marked_as_simulated(example, read, line):
    assert esr.read_scans(example)[0].simulated
    assert not read(csv(line), 10)[0].simulated


def wide(pair):
    up, down = (pair[pair.direction == d].reset_index(drop=True) for d in ("up", "down"))
    table = up.add_suffix("_up").join(down.add_suffix("_down"))
    return table.filter(regex="^(f0|sig)").assign(window_mhz=10)


def edges(pair):
    half = np.where(pair.direction == "up", 5, -5)
    return pair[["signal", "sigma"]].assign(start=pair.f0_mhz - half, stop=pair.f0_mhz + half)


PAIRS = {
    "long": lambda t: t,
    "signs": lambda t: t.assign(direction=np.where(t.direction == "up", 1, -1)),
    "direction under another name": lambda t: t.rename(columns={"direction": "branch"}),
    "window in GHz": lambda t: t.drop(columns="window_mhz").assign(**{"Window (GHz)": 0.01}),
    "range of the scan": lambda t: t.assign(start=3663.7, stop=3743.7),
    "wide": lambda t: wide(t).drop(columns="f0_mhz_down").rename(columns={"f0_mhz_up": "f0"}),
    "wide, two axes": wide,
    "start and stop": edges,
}


@pytest.mark.parametrize("form", PAIRS)
def test_two_scans_in_one_table(read, pair, assert_holds, form):
    if form == "wide, two axes":
        pair.loc[pair.direction == "down", "f0_mhz"] += 0.5
    assert_holds(read(csv(PAIRS[form](pair))), pair)


def test_chosen_axis_takes_only_its_own_direction(read, pair, assert_holds):
    scans = read(csv(wide(pair)), frequency_column="f0_mhz_down")
    assert_holds(scans, pair[pair.direction == "down"])


def test_wide_form_with_one_direction_in_each_row(read, pair, assert_holds):
    up = pair.direction == "up"
    table = pair[["f0_mhz"]].assign(up=pair.signal.where(up), down=pair.signal.where(~up))
    assert_holds(read(csv(table, sep="\t"), 10), pair.drop(columns="sigma"))


def test_direction_column_without_a_header(read, pair, assert_holds):
    assert_holds(read(csv(pair.drop(columns="window_mhz"), header=False), 10), pair)


def test_windows_and_names_split_scans(read, line):
    parts = [line.assign(window=w, scan=name) for w, name in [(5, "a"), (10, "a"), (10, "b")]]
    scans = read(csv(pd.concat(parts)))
    assert [(s.window_mhz, s.name[-1]) for s in scans] == [(5, "a"), (10, "a"), (10, "b")]


@pytest.mark.parametrize(
    "names", ["signal_1 signal_2", "rep0 rep1 rep2", "Scan1 Scan2", "up1 down1 up2 down2", "long"]
)
def test_repeats_give_sigma(read, line, names):
    rng = np.random.default_rng(0)
    columns = {name: line.signal + rng.normal(0, 0.01, 81) for name in names.split()}
    table = line[["f0_mhz"]].assign(**columns)
    if names == "long":
        table = pd.concat([table, line[["f0_mhz"]].assign(long=line.signal)])
    scans = read(csv(table), 10)
    assert sum(len(scan.signal) for scan in scans) == len(table) * len(columns)
    expected = 0.01 / np.sqrt(2) if names == "long" else 0.01
    assert [scan.sigma[0] for scan in scans] == pytest.approx([expected] * len(scans), rel=0.25)


def test_columns_by_name_or_number(read, line, assert_holds):
    text = headed("p (MHz),q,r,s")(line.assign(other=line.signal * 2))
    assert_holds(read(text, 10, frequency_column="P", signal_column=2, sigma_column="3"), line)


def test_sigma_can_be_ignored(read, line, assert_holds):
    text = csv(line.assign(sigma=-line.signal), header=False)
    assert_holds(read(text, 10, sigma_column="none"), line.drop(columns="sigma"))


def test_sheet_must_be_chosen_among_several(read, line, assert_holds):
    content = workbook(First=cells(line * 2), Second=cells(line))
    with pytest.raises(esr.InputError, match=r"'First', 'Second'.*--sheet"):
        read(content, 10)
    assert_holds(read(content, 10, sheet="Second"), line)
