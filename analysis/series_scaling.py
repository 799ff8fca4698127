"""Time and memory of `each` for 100 and 1,000 simulated scans. Linux only."""

import argparse
import resource
import time
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from _study import show

import esr_via_nmr as esr

F0 = np.linspace(3670, 3740, 71)


def scans(count: int) -> Iterator[esr.Scan]:
    for seed in range(count):
        yield esr.simulate(esr.Gaussian(3703.7, 10), F0, 10, seed=seed)


def measure(count: int, executor: Executor | None = None) -> dict:
    """Peak memory is since the start of the script, so the runs go from short to long."""
    start, before = time.perf_counter(), usage()
    series = esr.each(
        esr.estimate_field, scans(count), executor=executor, geometry="aligned", peg_strength=1
    )
    seconds, after = time.perf_counter() - start, usage()
    return {
        "scans": count,
        "failed": sum(row.error is not None for row in series.rows),
        "seconds": seconds,
        "CPU seconds": sum(b.ru_utime - a.ru_utime for a, b in zip(before, after, strict=True)),
        "main MB": after[0].ru_maxrss / 1024,
        "worker MB": after[1].ru_maxrss / 1024,
    }


def usage() -> list[resource.struct_rusage]:
    return [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dask", action="store_true", help="only try a local Dask cluster")
    if parser.parse_args().dask:
        from dask.distributed import Client

        with Client(threads_per_worker=1, dashboard_address=None) as client:
            table = pd.DataFrame([measure(20, client.get_executor())])[["scans", "failed"]]
    else:
        table = pd.DataFrame(map(measure, (100, 1000)))
    show(table.set_index("scans"), "Series of fields")
