"""Comparisons on a machine whose speed wanders: the programs take turns, and each round gives a ratio."""

import os
import pathlib
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

ROUNDS = int(os.environ.get("ROUNDS", 7))
BASELINE = pathlib.Path(os.environ["BASELINE_BUILD"]) if os.environ.get("BASELINE_BUILD") else None

Result = TypeVar("Result")


def in_turn(runs: Mapping[str, Callable[[], Result]], rounds: int = ROUNDS) -> dict[str, list[Result]]:
    """Each round reverses the order of the one before, so that a drift favours nobody."""
    results: dict[str, list[Result]] = {name: [] for name in runs}
    for number in range(rounds):
        for name in list(runs)[:: -1 if number % 2 else 1]:
            results[name].append(runs[name]())
    return results


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    return [own / other for own, other in zip(ours, theirs)]


def spread(values: Sequence[float], form: str = ".2f") -> str:
    """The median, and the range in brackets."""
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"
