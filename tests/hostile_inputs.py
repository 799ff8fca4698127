"""Seeded hostile files, read under a cap on CPU time and memory. `test_caps.py` runs this.

Any exception but an InputError ends the process, and so does the cap on any one file.
"""

import io
import json
import random
import resource
import signal
import sys
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl

import esr_via_nmr as esr

SECONDS, BYTES = 5, 300_000_000
TABLE = "f0_mhz,signal\n" + "".join(f"{3690 + i},{i % 7}.5\n" for i in range(20))
QUDI = "#Start Frequency (Hz): 1e9\n#Stop Frequency (Hz): 2e9\n#Step size (Hz): 1e8\n"
QUDI += 3 * ("\t".join(map(str, range(11))) + "\n")
RUNS = [*'/ ,;\t"([-+.:=#19a_', " in ", "a/", "a,", "1,", "1 ", ", a:", "(a) ", " - ", "a-", ".0"]
VALUES = [
    None,
    "x",
    "\x1b[2J",
    [],
    {},
    [[1]],
    -1,
    0,
    1e300,
    10**30,
    True,
    ["x" * 20_000, *[1] * 9000],
]


def workbook(old, new):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in TABLE.splitlines():
        book.active.append(row.split(","))
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new), zipfile.ZIP_DEFLATED)
    return changed.getvalue()


def tables(rng, count):
    yield workbook(b'<row r="21"', b'<row r="2000000000"')
    yield workbook(b'<row r="21"', b'<row r="1048576"')
    yield workbook(b'r="B21"', b'r="XFD21"')
    yield workbook(b"signal", b"a" * 10**7)
    yield TABLE.replace("signal", "/" * 20_000 + " a b").encode()
    yield QUDI.replace("1e8", "1e-300").encode()
    for _ in range(count):
        text, run = rng.choice([TABLE, TABLE, "window: 10\n" + TABLE, QUDI]), rng.choice(RUNS)
        at = rng.randrange(rng.choice([30, len(text)]))
        yield (text[:at] + run * (rng.choice([3, 900, 45_000]) // len(run)) + text[at:]).encode()


def results(rng, count):
    texts = [
        path.read_text() for path in sorted(Path(__file__).parent.glob("results/saved/*.json"))
    ]
    yield json.dumps({**json.loads(texts[3]), "covariance": VALUES[-1]}).encode()
    yield b"[" * 100_000
    for _ in range(count):
        node = saved = json.loads(rng.choice(texts))
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], dict | list) and node[key]) or rng.random() < 0.2:
                break
            node = node[key]
        if rng.random() < 0.4:
            del node[key]
        else:
            node[key] = rng.choice(VALUES)
        yield json.dumps(saved).encode()


def opened(path):
    result = esr.load_result(path)
    result.to_frame(), result._repr_html_()
    return result


if __name__ == "__main__":
    kind, path, count = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    files, use = (
        (tables, lambda x: esr.read_scans(x, 10)) if kind == "tables" else (results, opened)
    )
    esr.read_scans, esr.load_result  # noqa: B018  The libraries load before the cap.
    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    outcomes = Counter()
    for content in files(random.Random(0), count):
        path.write_bytes(content)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            text, outcome = str(use(path)), "read"
        except esr.InputError as error:
            text, outcome = str(error), "refused"
        signal.setitimer(signal.ITIMER_PROF, 0)
        assert "\x1b" not in text and "not a readable" not in text
        outcomes[outcome] += 1
    print(json.dumps(outcomes))
