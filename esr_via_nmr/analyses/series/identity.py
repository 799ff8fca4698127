"""Telling which line of one row is which line of the next."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, count

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arrays import Array
from ...results.records import Caveat, Line
from ...results.series import Row, positions

# A line's course is its last positions, over one linewidth of motion or at most this many rows.
_REMEMBERED = 1000
# A line may miss its predicted place by this many of its widths, plus the step that was predicted.
_REACH = 2.0
# The usual change of a line's width or weight from one row to the next, as a logarithm.
_USUAL_CHANGE = 0.5
# Stands in for an infinite cost, which the assignment cannot take.
_OUT_OF_REACH = 1e12


def with_line_numbers(rows: Sequence[Row]) -> Iterator[Row]:
    """Number the lines of each reliable row, so that one number is one line all along.

    A line that stands where two were predicted is their blend. Its centre is that of neither, so it
    gets the number 0. A row says where lines cross, merge, appear or vanish.
    """
    courses: dict[int, Array] = {}  # Each line's last rows of `_observed`.
    present: list[int] = []
    for row, place in zip(rows, positions([row.coordinate for row in rows]), strict=True):
        if not (row.reliable and row.lines):
            yield row
            continue
        seen = np.array([_observed(place, line) for line in row.lines])
        numbers, merged, events = _matched(courses, present, seen), [], []
        for lost in sorted(set(present) - set(numbers)):
            misses = abs(seen[:, 1] - _predicted(courses[lost], place)) / seen[:, 3]
            if misses.min() < 1 and numbers[index := int(misses.argmin())] in (0, *present):
                merged += [lost, numbers[index]] if numbers[index] else [lost]
                numbers[index] = 0
            else:
                events.append(f"Line {lost} vanishes from {courses[lost][-1, 1]:.1f} MHz.")
        if merged:
            events.append(f"Lines {', '.join(map(str, sorted(merged)))} merge, and have no values.")
        events += [
            f"Lines {other} and {one} have crossed, by their courses, widths and weights."
            for one, other in combinations([number for number in numbers if number in present], 2)
            if courses[one][-1, 1] > courses[other][-1, 1]
        ]
        for number, own in (pair for pair in zip(numbers, seen, strict=True) if pair[0]):
            events += [] if number in present else [f"Line {number} appears at {own[1]:.1f} MHz."]
            course = np.append(courses.get(number, []), own).reshape(-1, 5)[-_REMEMBERED:]
            far = np.flatnonzero(abs(course[:, 1] - own[1]) > own[3])
            courses[number] = course[far.max(initial=0) :]
        caveats = [Caveat("lines_change", " ".join(events))] if events and present else []
        present = [*filter(None, numbers), *merged]
        yield replace(row, line_numbers=tuple(numbers), warnings=(*row.warnings, *caveats))


def _observed(place: float, line: Line) -> tuple[float, ...]:
    """The row's place in the series, and the line's centre, its error, its FWHM and its weight."""
    center = line.center_mhz
    return place, center.value, center.stderr, line.fwhm_mhz.value, line.weight.value + 1e-3


def _predicted(course: Array, place: float) -> float:
    """Where a line's centre should be. One that has not clearly moved stays where it was."""
    way, moved = course[-1, :2] - course[0, :2]
    is_moving = abs(moved) > 5 * course[[0, -1], 2].max()
    return course[-1, 1] + (moved * (place - course[-1, 0]) / way if is_moving else 0)


def _matched(courses: dict[int, Array], present: list[int], seen: Array) -> list[int]:
    """Give each line the number of the earlier line whose motion predicts it best, or a new one."""
    known, last = list(courses), np.reshape([course[-1] for course in courses.values()], (-1, 5))
    centers = np.array([_predicted(course, seen[0, 0]) for course in courses.values()])
    misses, widths = abs(seen[:, 1:2] - centers), np.maximum(seen[:, 3:4], last[:, 3])
    is_near = misses < _REACH * widths + abs(centers - last[:, 1]) + 3 * seen[:, 2:3]
    is_present = np.isin(known, present)
    if len(seen) == len(present):  # A first step, or one that all lines take, may have any size.
        is_first = np.array([len(course) == 1 for course in courses.values()])
        is_near |= is_present & (is_first | ~is_near[:, is_present].any())
    usual = np.reshape([np.median(course[:, 3:], axis=0) for course in courses.values()], (-1, 2))
    changes = np.sum(np.log(seen[:, None, 3:] / usual) ** 2, axis=-1) / _USUAL_CHANGE**2
    costs = np.where(is_near, (misses / widths) ** 2 + changes + ~is_present, _OUT_OF_REACH)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    found = {line: known[course] for line, course in pairs if is_near[line, course]}
    new = count(max(known, default=0) + 1)
    return [found.get(line) or next(new) for line in range(len(seen))]
