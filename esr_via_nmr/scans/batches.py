"""A few further points, which cannot be fitted alone, joined to the scans that they continue."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..arrays import Array, ranks
from .phase import phase_note, phased
from .scan import MIN_FREQUENCIES, Scan, check_usable, is_short, nominal_window, select_points

# A scan has a phase of its own if another leaves this many times as much in the imaginary part.
_OTHER_PHASE = 2.0


def joined(scans: Sequence[Scan]) -> list[Scan]:
    """The scans, with those that are too short to be fitted alone merged into the others.

    Each such point joins the nearest scan of its sweep, its host, at that gain and background. The
    points of a new sweep make a scan of their own, one for each scan that they lie beside. If no
    scan could be fitted alone, that is an error.
    """
    if not len(scans[0].f0_mhz):  # The range has left no point at all.
        check_usable(scans[0])
    complex_scans = (scan for scan in scans if scan.phase_deg is not None and not is_short(scan))
    leader = max(complex_scans, key=lambda scan: np.ptp(scan.signal), default=None)
    scans = [replace(_in_phase(scan, leader), quadrature=None) for scan in scans]
    pieces = [piece for scan in scans for piece in _parted(scan, scans)]
    hosts = [piece for piece in pieces if not is_short(piece)]
    groups: dict[Hashable, list[Scan]] = {}
    for piece in pieces:
        if not is_short(piece):
            groups.setdefault(piece, []).append(piece)
            continue
        for part in by_host(piece, hosts):
            groups.setdefault(_destination(part, hosts), []).append(part)
    # A host comes before its new points, in whatever order they were given.
    found = [reduce(continued, sorted(group, key=is_short)) for group in groups.values()]
    whole = [check_usable(scan) for scan in found if not is_short(scan)] or [check_usable(found[0])]
    lenders = (whole[nearest(scan, whole)] if is_short(scan) else scan for scan in found)
    return [replace(x, sigma=_sigma_beside(y, x)) for x, y in zip(found, lenders, strict=True)]


def _in_phase(scan: Scan, leader: Scan | None) -> Scan:
    """Turn a complex scan to the leader's phase, unless it is long enough to show another."""
    if not leader or scan is leader or scan.quadrature is None or scan.phase_deg is None:
        return scan
    own, theirs = np.radians([scan.phase_deg, leader.phase_deg or 0])
    parts = phased(scan.f0_mhz, (scan.signal + 1j * scan.quadrature) * np.exp(1j * own), theirs)
    if not is_short(scan) and np.std(parts["quadrature"]) > _OTHER_PHASE * np.std(scan.quadrature):
        return scan
    notes = tuple(phase_note(theirs) if note == phase_note(own) else note for note in scan.notes)
    return replace(scan, notes=notes, **parts)


def by_host(batch: Scan, scans: Sequence[Scan]) -> list[Scan]:
    """Split a batch by its points' hosts. Points with none go by window and `nearest` scan."""
    hosts, neighbours = _places(batch, scans)
    is_new = hosts < 0
    labels = np.column_stack([hosts, neighbours * is_new, batch.window_mhz * is_new])
    parts = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    if not parts.any():
        return [batch]
    timed = batch if batch.time is not None else replace(batch, time=np.arange(len(parts)))
    return [select_points(timed, parts == part) for part in np.unique(parts)]


def host_of(batch: Scan, scans: Sequence[Scan]) -> int | None:
    """The index of the scan that a batch's first point would join, if any has its sweep."""
    host = int(_places(batch, scans)[0][0])
    return None if host < 0 else host


def nearest(batch: Scan, scans: Sequence[Scan]) -> int:
    """The index of the scan, of any sweep, that the first point of a batch lies in, or beside."""
    return int(_places(batch, scans)[1][0])


def _places(batch: Scan, scans: Sequence[Scan]) -> tuple[Array, Array]:
    """For each point the nearest scan of its sweep, and the nearest of all. −1 stands for none.

    Of scans that are equally near, the longest is taken. Their order plays no part.
    """
    order = sorted(range(len(scans)), key=lambda i: (-len(scans[i].f0_mhz), scans[i].signal.sum()))
    f0, window = batch.f0_mhz, batch.window_mhz
    of_sweep, of_all = [np.full(len(f0), np.inf)], [np.full(len(f0), np.inf)]
    for scan in (scans[index] for index in order):
        low, high = 0.995 * np.min(scan.window_mhz), 1.005 * np.max(scan.window_mhz)
        is_same_way = scan.direction == batch.direction or not high
        is_alike = (low <= window) & (window <= high) & is_same_way
        of_all.append(abs(f0 - f0.clip(scan.f0_mhz.min(), scan.f0_mhz.max())))
        of_sweep.append(np.where(is_alike, of_all[-1], np.inf))
    numbers = np.array([-1, *order])
    return numbers[np.argmin(of_sweep, axis=0)], numbers[np.argmin(of_all, axis=0)]


def _destination(part: Scan, hosts: Sequence[Scan]) -> Hashable:
    """A key that is equal for parts that end up in one scan: their host, if they have one."""
    if (host := host_of(part, hosts)) is not None:
        return hosts[host]
    window = float(part.window_mhz)
    return nearest(part, hosts), window, part.direction if window else ""


def continued(host: Scan, batch: Scan) -> Scan:
    """Append the batch to the host. The new `time` counts the host's points first."""
    both = host, batch
    window, sigma = host.window_mhz, None
    if np.ndim(window):
        window = np.concatenate([np.broadcast_to(s.window_mhz, len(s.f0_mhz)) for s in both])
    if host.sigma is not None and (batch.sigma is not None or not is_short(host)):
        sigma = np.append(host.sigma, np.asarray(_sigma_beside(host, batch)))
    first = ranks(host.f0_mhz if host.time is None else host.time)
    second = np.arange(len(batch.f0_mhz)) if batch.time is None else ranks(batch.time)
    source = f" from {batch.name}" if batch.name else ""
    return replace(
        host,
        f0_mhz=np.append(host.f0_mhz, batch.f0_mhz),
        signal=np.append(host.signal, batch.signal),
        sigma=sigma,
        window_mhz=window,
        # Further points must not part it from the other scan of its pair.
        nominal_window_mhz=nominal_window(host) if np.ndim(window) else None,
        time=np.append(first, len(first) + second),
        simulated=host.simulated or batch.simulated,
        notes=(*host.notes, f"{len(second)} point(s){source} were added, at the same gain."),
    )


def _sigma_beside(host: Scan, batch: Scan) -> Array | None:
    """The batch's own σ, or else the host's at the same frequencies, if that has one."""
    if batch.sigma is not None or host.sigma is None:
        return batch.sigma
    order = np.argsort(host.f0_mhz)
    return np.interp(batch.f0_mhz, host.f0_mhz[order], host.sigma[order])


def _parted(scan: Scan, scans: Sequence[Scan]) -> list[Scan]:
    """Split a long batch that spans several scans or windows, if any of its parts is short.

    A scan that reaches beyond the others stays whole, and so does one whose window varies.
    """
    others = [other for other in scans if other is not scan and not is_short(other)]
    windows = len(np.unique(scan.window_mhz))
    if is_short(scan) or (windows >= MIN_FREQUENCIES and _places(scan, others)[0].min() < 0):
        return [scan]
    f0 = scan.f0_mhz
    covered = [(other.f0_mhz.min() <= f0) & (f0 <= other.f0_mhz.max()) for other in others]
    is_batch = others and np.any(covered, axis=0).all() and not np.all(covered, axis=1).any()
    parts = by_host(scan, others) if is_batch or windows > 1 else [scan]
    has_host = not all(map(is_short, (*others, *parts)))
    return parts if has_host and any(map(is_short, parts)) else [scan]
