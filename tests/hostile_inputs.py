"""Seeded hostile files, read under a cap on CPU time and memory. `test_caps.py` runs this.

Any exception but an InputError ends the process, and so does the cap on any one file.
"""

import io
import json
import random
import resource
import signal
import struct
import sys
import zipfile
import zlib
from collections import Counter
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from scipy import sparse
from scipy.io import savemat

import esr_via_nmr as esr

SECONDS, BYTES = 5, 300_000_000
F0, SIGNAL = 3690.0 + np.arange(20), np.arange(20) % 7 + 0.5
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


def _saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def _damaged(rng, content, first=0):
    """With a few bytes or one word changed, or cut short."""
    changed = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(first, len(changed) - 4)
        word = rng.choice([0, 1, 5, 14, 15, 17, 255, 10**6, 2**31 - 1, 2**32 - 1]).to_bytes(
            4, "little"
        )
        if rng.random() < 0.5:
            changed[at] = rng.randrange(256)
        else:
            changed[at - at % 4 : at - at % 4 + 4] = word
    return bytes(changed[: rng.randrange(first, len(changed))] if rng.random() < 0.1 else changed)


def _element(kind, data):
    return struct.pack("<II", kind, len(data)) + data


def matlab(rng, count):
    scan = {"data": {"freq": F0, "signal": SIGNAL * 1j + 1}, "notes": np.array(["a", 2], object)}
    plain = _saved(
        savemat, scan | {"name": "x", "sparse": sparse.eye(2), "s": np.zeros(2, "f8,f8")}
    )
    head = plain[:128]
    yield head + _element(15, zlib.compress(_element(14, bytes(100_000_000)), 1))
    yield _saved(savemat, {"freq": F0, "fids": np.zeros((3000, 1000), "i1")}, do_compression=True)
    for kind, shape in product(
        [1, 2, 4, 6], [(2**31 - 1, 2**31 - 1), (1400, 1400), (0, 2**31 - 1)]
    ):
        parts = [(6, struct.pack("<II", kind, 0)), (5, struct.pack("<II", *shape)), (1, b"")]
        parts += {1: [], 2: [(5, bytes([8, 0, 0, 0, 0, 0, 0, 0])), (1, b"")]}.get(kind, [(2, b"")])
        yield head + _element(14, b"".join(_element(*part) for part in parts))
    for number in range(count):
        damaged = _damaged(rng, plain, 128)
        if number % 3 == 0:  # The first variable alone, compressed.
            size = 8 + struct.unpack_from("<I", plain, 132)[0]
            damaged = head + _element(15, zlib.compress(damaged[128 : 128 + size]))
        yield damaged


def numpy(rng, count):
    one = _saved(np.save, np.column_stack([F0, SIGNAL]))

    def archive(method=zipfile.ZIP_DEFLATED, **members):
        with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as target:
            for name, content in members.items():
                target.writestr(f"{name}.npy", content)
        return stream.getvalue()

    yield archive(freq=bytes(100_000_000))
    yield archive(zipfile.ZIP_BZIP2, freq=one)
    yield _saved(np.savez, freq=F0, signal=np.array([Trap()], object))
    for shape in b"(9999999999,9)", b"(-2, -9999999)", b"(0, 9999999999)":
        yield one.replace(b"(20, 2), }" + b" " * (len(shape) - 7), shape + b", }")
    yield one.replace(b"'<f8', ", b"'<U99999999',").replace(b"      \n", b"\n")
    for _ in range(count):
        whole = _saved(np.savez, freq=F0, signal=SIGNAL, window=10)
        yield rng.choice(
            [_damaged(rng, one, 6), _damaged(rng, whole, 4), archive(x=_damaged(rng, one))]
        )


def hdf5(rng, count):
    def file(fill):
        with h5py.File(stream := io.BytesIO(), "w") as root:
            root.update(freq=F0, signal=SIGNAL)
            fill(root)
        return stream.getvalue()

    yield file(lambda f: f.create_dataset("x", (10**6, 10**6), "f8", compression="gzip"))
    yield file(lambda f: f.create_dataset("x", (9,), "S99999999", compression="gzip"))
    yield file(lambda f: f.create_dataset("x", (9,), "f8", maxshape=(None,), chunks=(10**8,)))
    yield file(lambda f: f.update(loop=f["/"], again=f["/"]))
    yield file(lambda f: f.update(gone=h5py.SoftLink("/nowhere")))
    plain = file(lambda f: f.attrs.update(window_mhz=10))
    for number in range(count):
        yield plain[: rng.randrange(8, len(plain))] if number % 2 else plain + bytes(number)


class Trap:
    """Unpickling it ends the process."""

    def __reduce__(self):
        return sys.exit, ("A pickle was opened.",)


def trees(rng, count):
    yield b"[" * 100_000
    yield b"[" + b"[]," * 15_000_000 + b"[]]"
    yield b'{"f": [' + b"9" * 100_000 + b"]}"
    yield json.dumps({"f": [1, 2], "s": [[0] * 1000, *[[]] * 100_000]}).encode()
    yield json.dumps([dict.fromkeys(map(str, range(-900, 0)), 1), *[{}] * 500_000]).encode()
    yield json.dumps({f"v{n}": [n] * (n % 50) for n in range(20_000)}).encode()
    yield json.dumps({"f": ["x" * 20_000, *["y"] * 90_000], "s": [1] * 90_001}).encode()
    for _ in range(count):
        tree = {"freq": F0.tolist(), "signal": SIGNAL.tolist(), "other": {"direction": "up"}}
        node = rng.choice([tree, tree, tree["freq"], tree["signal"], tree["other"]])
        node[rng.choice([*node, "\x1b[2J"] if isinstance(node, dict) else range(20))] = rng.choice(
            VALUES
        )
        yield json.dumps(tree).encode()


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
    files, use = globals()[kind], opened if kind == "results" else lambda x: esr.read_scans(x, 10)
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
        assert "\x1b" not in text and "not a readable .xlsx" not in text
        outcomes[outcome] += 1
    print(json.dumps(outcomes))
