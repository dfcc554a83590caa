"""How often the checks of values catch a hidden column or unit, and how often they doubt a clean table.

Every header is scrambled, and every table has 20 harmless columns. All the data are simulated. Give some
words, as in `python -m benchmarks.misreadings abundance`, to run only the studies that have them.

Each study is run with every role and unit given, which is the clean table, and again with one column or
unit left unexplained. Its answer is wrong if the estimate or a limit then changes by more than half the
interval, or by 5% in `backcalc`. The whole takes about eight minutes.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import report
from tests.simulated_misreadings import HIDDEN_COLUMNS, HIDDEN_UNITS, Scrambled, doubts

RUNS, SEED = int(os.environ.get("RUNS", 200)), int(os.environ.get("SEED", 26))
STUDIES = HIDDEN_COLUMNS | HIDDEN_UNITS


class Outcome(NamedTuple):
    has_moved: bool
    is_caught: bool
    is_named: bool
    is_false_alarm: bool


def trial(name: str, run: int) -> Outcome:
    random = np.random.default_rng([SEED, list(STUDIES).index(name), run])
    study = Scrambled.of(STUDIES[name](random), random)
    is_unit = name in HIDDEN_UNITS
    misread = partial(study.run, without_units=is_unit, without_columns=not is_unit)
    raised = doubts(misread)
    is_named = any(f"'{header}'" in doubt for doubt in raised for header in study.hidden_headers)
    try:
        right = np.array(study.study.answer(study.run()))
        # Ignoring the column gives the answer that a stop held back.
        wrong = np.array(study.study.answer(misread(ignore=None if is_unit else study.hidden_headers)))
        has_moved = not np.all(np.abs(wrong - right) <= (wrong[2] - wrong[1]) / 2)
    except (gz.InputError, gz.AnalysisError):
        has_moved = True
    return Outcome(has_moved, has_moved and bool(raised), has_moved and is_named, bool(doubts(study.run)))


def _line(name: str, outcomes: list[Outcome]) -> tuple[str, bool]:
    moved, caught, named, false_alarms = np.sum(outcomes, axis=0)
    text = (
        f"{name}: {caught} of {moved} moved answers caught ({caught / max(moved, 1):.1%}), {named} by name; "
        f"{false_alarms} of {len(outcomes)} clean tables doubted ({false_alarms / len(outcomes):.1%})"
    )
    return text, caught >= 0.95 * moved and false_alarms <= 0.05 * len(outcomes)


def checks(words: list[str]) -> Iterator[tuple[str, bool]]:
    everything = []
    with Pool() as pool:
        for name in (name for name in STUDIES if all(word in name for word in words)):
            outcomes = pool.map(partial(trial, name), range(RUNS))
            everything += outcomes
            yield _line(name, outcomes)
    yield _line("All", everything)


if __name__ == "__main__":
    report(checks(sys.argv[1:]))
