"""From a spectrometer's FIDs to a fit. It needs nmrglue: pip install ".[nmr]".

    python analysis/spectrometer.py run --window 10

The folder holds a Varian experiment for each frequency, named after it in MHz: run/3703.5.fid.
For Bruker's, use nmrglue.bruker.read and remove_digital_filter. With no folder, one is simulated.
"""

import argparse
import tempfile
from pathlib import Path

import nmrglue as ng
import numpy as np

import esr_via_nmr as esr


def read_folder(folder: Path, window_mhz: float, direction: str = "up") -> esr.Scan:
    """Integrate the NMR line of each FID, to one complex signal for each frequency."""
    paths = sorted(folder.glob("*.fid"))
    if not paths:
        raise esr.InputError(f"{folder} holds no experiment. Name them as in 3703.5.fid, in MHz.")
    # The rows of an arrayed experiment count as repeats.
    fids = [np.atleast_2d(ng.varian.read(path, as_2d=True)[1]).mean(axis=0) for path in paths]
    spectra = np.fft.fftshift(np.fft.fft(fids), axes=1)
    # The same bins and the same phase for all. The top of each magnitude spectrum would turn noise
    # into a positive floor, and lose the sign.
    power = np.mean(abs(spectra) ** 2, axis=0)
    power -= np.median(power)
    signal = spectra[:, power > power.max() / 4].sum(axis=1)
    f0_mhz = [float(path.stem) for path in paths]
    simulated = (folder / "SIMULATED").exists()
    return esr.Scan(
        f0_mhz, signal, None, window_mhz, direction, name=folder.name, simulated=simulated
    )


def simulate_folder(folder: Path, scan: esr.Scan, phase: float = 1.0, seed: int = 0) -> None:
    """Write a noisy FID for each point of a scan, with the receiver at `phase` radians."""
    time, rng = np.arange(1024) / 20e3, np.random.default_rng(seed)
    ring = np.exp(2j * np.pi * 1500 * time - time / 0.004 + 1j * phase)
    layout = ng.fileiobase.create_blank_udic(1)
    layout[0]["size"] = len(time)
    for f0, height in zip(scan.f0_mhz, scan.signal / abs(scan.signal).max(), strict=True):
        fid = height * ring + rng.normal(0, 0.05, (len(time), 2)) @ [1, 1j]
        path = str(folder / f"{f0:g}.fid")
        ng.varian.write(path, ng.varian.create_dic(layout), fid.astype(np.complex64))
    (folder / "SIMULATED").touch()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--window", type=float, default=10, metavar="MHZ", help="default: 10")
    parser.add_argument("--direction", choices=["up", "down"], default="up")
    arguments = parser.parse_args()
    sweep = arguments.window, arguments.direction
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.folder is None:
            line, f0 = esr.Gaussian(3703.7, 13.5), np.arange(3660, 3750, 1.5)
            simulate_folder(Path(scratch), esr.simulate(line, f0, *sweep, noise=0))
        print(esr.fit(read_folder(arguments.folder or Path(scratch), *sweep)))
