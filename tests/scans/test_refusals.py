"""Each message names the cause, and the option that settles it."""

import gzip

import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.scans import rows
from esr_via_nmr.scans.scan import MAX_POINTS, MAX_SCANS


def table(header="f0,signal,sigma", row="{f},0.{i},0.1", count=12, **replaced):
    """A small table. ``line5="..."`` replaces a line."""
    lines = [header, *(row.format(f=3700 + i, i=i) for i in range(count))]
    return "\n".join(replaced.get(f"line{n}", text) for n, text in enumerate(lines, 1)) + "\n"


REFUSED = {
    "empty": ("", "empty"),
    "blank": ("\ufeff \n\n", "empty"),
    "header only": (table(count=0), "No rows with two columns"),
    "binary": (gzip.compress(table().encode(), mtime=0), "binary"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
    "damaged xlsx": (b"PK\x03\x04" + bytes(99), "not a readable .xlsx"),
    "constant": (table(row="{f},1,0.1"), "constant"),
    "infinite": (table(line5="3703,-inf,0.1"), "Line 5 has an infinite"),
    "overflow": (table(line5="1e999,1,0.1"), "Line 5 has an infinite"),
    "zero sigma": (table(line5="3703,1,0"), "Line 5 has σ = 0.*--sigma-column none"),
    "negative sigma": (table(line5="3703,1,-1"), "Line 5 has σ = -1"),
    "text": (table(line5="3703,overload,0.1"), "Line 5 has 'overload'"),
    "text in the first row": (table(line2="3700,overload,0.1"), "Line 2 has 'overload'"),
    "text in the last row": (table(line13="3711,#DIV/0!,0.1"), "Line 13 has '#DIV/0!'"),
    "text between spaces": (table("f0 signal", "{f} 0.{i}", line5="probe retuned"), "Line 5"),
    "header again": (table() * 2, "Line 14 has 'f0'"),
    "extra cell": (table(line5="3703,0,3,0.1"), "Line 5 has 4 cells"),
    "commas for both": (table(row="{f},0,{i},0,1"), "Line 2 has 5 cells.*semicolons"),
    "field": (table("B (mT),signal,sigma"), "magnetic field"),
    "field without a unit": (table("field,signal,sigma"), "magnetic field"),
    "field in a units row": (table("x,signal,sigma\nG,V,V"), "magnetic field"),
    "negative window": (table("f0,signal,window", "{f},0.{i},-10"), "window is negative"),
    "direction": (table("f0,signal,direction", "{f},0.{i},left"), "Line 2.*up or down"),
    "two windows": (f"# window: 5\n{table()}# window: 10\n3712,1,1", "more than one window"),
    "window for several": (table("f0,signal,window", "{f},0.{i},{i}"), "Leave out --window"),
}

AMBIGUOUS = {
    "unit": (table(row="{i},0.{i},0.1"), {"unit": "MHz"}),
    "thousands": (table("f0_mhz;signal", "3,7{i:02};{i}"), {"decimal": "."}),
    "stray mark": (table("f0;signal", "{f};0,{i}", line5="3703;1.234"), {"decimal": ","}),
    "frequencies": (table("f_set,f_read,signal", "{f},{f},{i}"), {"frequency_column": "f_set"}),
    "signals": (table("f0,integral,amplitude", "{f},{i},{i}"), {"signal_column": "integral"}),
    "lock-in": (table("f0,X,Y", "{f},{i},{i}"), {"signal_column": "X"}),
    "settings": (table("f0,signal_5,signal_10", "{f},{i},{i}"), {"signal_column": "signal_5"}),
    "third column": (table("", "{f},{i},-{i}"), {"signal_column": 2}),
    "sigmas": (table("f0,signal,std,sem", "{f},{i},2,1"), {"sigma_column": "sem"}),
    "relative sigma": (table("f0,signal,error (%)"), {"sigma_column": "none"}),
    "unit of sigma": (table("f0,signal (V),error (mV)"), {"sigma_column": "error"}),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(read, case):
    content, message = REFUSED[case]
    with pytest.raises(esr.InputError, match=rf"scan\.csv: .*{message}"):
        read(content, 10)


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_the_option_named_settles_it(read, case):
    content, options = AMBIGUOUS[case]
    with pytest.raises(esr.InputError, match="--" + next(iter(options)).replace("_", "-")):
        read(content, 10)
    assert len(read(content, 10, **options)[0].signal) == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window_mhz": None}, "window is missing.*--window"),
        ({"window_mhz": -1}, "0 or more"),
        ({"window_mhz": "10 mT"}, "Write a frequency"),
        ({"window_mhz": "1,000"}, "comma is ambiguous"),
        ({"unit": "mT"}, "Hz, kHz, MHz or GHz"),
        ({"unit": "GHz"}, "far above any microwave frequency"),
        ({"direction": "left"}, "up, down"),
        ({"decimal": ";"}, "decimal must be"),
        ({"signal_column": "nope"}, "'f0', 'signal', 'sigma'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(esr.InputError, match=message):
        read(table(), **{"window_mhz": 10, **options})


def test_missing_file(tmp_path):
    with pytest.raises(esr.InputError, match="Cannot read"):
        esr.read_scans(tmp_path / "absent.csv")


TOO_LARGE = {
    "rows": lambda: "1,2\n" * (MAX_POINTS + 2000),
    "cells": lambda: ("1 " * 20 + "\n") * (rows.MAX_CELLS // 20 + 1),
    "columns": lambda: ("3," * (rows.MAX_COLUMNS + 1) + "\n") * 9,
    "line": lambda: "1," * rows.MAX_LINE_LENGTH,
    "scans": lambda: (
        "f0,signal,window\n"
        + "".join(f"{3700 + i % 8},{i},{i // 8}\n" for i in range(8 * MAX_SCANS + 8))
    ),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_limits(read, case):
    with pytest.raises(esr.InputError, match="limit"):
        read(TOO_LARGE[case]())


def test_limit_on_bytes(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 1)
    with pytest.raises(esr.InputError, match="limit of 50 MB"):
        esr.read_scans(tmp_path / "large.csv")


def test_limit_on_frames():
    with pytest.raises(esr.InputError, match="limit"):
        esr.read_scans(pd.DataFrame({"f0": range(2 * MAX_POINTS), "signal": 1}), 10)


def test_limit_on_points_counts_every_signal_column(read, monkeypatch):
    monkeypatch.setattr("esr_via_nmr.scans.reader.MAX_POINTS", 20)
    with pytest.raises(esr.InputError, match="limit of 20 points"):
        read(table("f0,up,down", "{f},{i},{i}"), 10)


def test_few_points_are_read_but_not_fitted_alone(read):
    scans = read(table(count=7), 10)
    with pytest.raises(esr.InputError, match=r"Too few points.*scan\.csv"):
        esr.fit(scans)
