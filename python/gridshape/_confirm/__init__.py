"""Runs a study's events in ANDES, a nonlinear simulator that shares no code with the model.

ANDES is under the GPL, so it is an optional extra, and is imported only when it is needed.
"""

from __future__ import annotations

import contextlib
import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, RunError
from .._files import export
from .._jobs import Settings, as_study, check, simulate
from .._study import Study
from .._values import Path
from . import verdict
from .corrections import RELEASE
from .verdict import Confirmation

if TYPE_CHECKING:
    from .run import Run

DEFAULT_WORST = 6
"""How many events are simulated unless others are asked for."""

SETTLED = 0.01
"""A run lasts until the predicted frequency stays this near its steady state, within `DURATION`."""

DURATION = (15.0, 600.0)
"""The shortest and the longest run that is chosen, in seconds."""

LARGEST_IMBALANCE = 0.01
"""ANDES's power flow is remarked on if its swing units must give this share of the load more or less."""

LARGEST_VOLTAGE_GAP = 0.01
"""It is also remarked on if a voltage is this far from the study's, in per unit."""

_log = logging.getLogger("gridshape")


def confirm(
    study: Study | Path,
    settings: Settings,
    grid: Path,
    dynamics: Path,
    *,
    events: Iterable[str] | str | None = None,
    worst: int | None = None,
    until: float | None = None,
) -> Confirmation:
    """Runs a detailed study's events in ANDES, on the files of `export`, and judges what is simulated.

    It needs the ``andes`` extra. A run that breaks down is a failure.

    Args:
        study: A detailed study, or its file.
        settings: A result, or other settings for its sites.
        grid: The RAW file that the study was imported from.
        dynamics: Its DYR file.
        events: The names of the events to run, or ``"all"``.
        worst: Without `events`, how many of those nearest to a bound to run; 6 by default.
        until: The seconds that each event runs; by default until its predicted response has settled.
    """
    study = as_study(study)
    if study.kind != "detailed":
        raise InputError("a paper study has no events to confirm\n  help: import the grid with --trips")
    if until is not None and not 1 <= until <= 3600:
        raise InputError(f"a run of {until} s is asked for\n  help: give 1 to 3600 seconds")
    _require_andes()
    files, predicted = export(study, settings, grid, dynamics), check(study, settings).to_dict()
    chosen = _choose(study, predicted, events, worst)
    with _quiet():
        from . import run
        from .case import Case
        from .records import unit_id

        tables, entries, notes = study.to_dict(), [], list(files.warnings)
        case = Case(files.raw, files.dyr, tables)
        units = [(unit["bus"], unit_id(unit["id"])) for unit in files.units]
        for k, name in enumerate(chosen):
            _log.info("simulating %s in ANDES (%d of %d)", name, k + 1, len(chosen))
            system = case.load()
            run.add_event(system, tables, tables["event"][study.events.index(name)], units)
            needed = _duration(study, settings, name)
            found = run.simulate(system, units, until or needed)
            short = {"cut_short": True} if until and until < needed else {}
            entries.append({"name": name} | short | found.entry(study.requirements["rocof_window"]))
        if found.voltages:
            notes += _operating_point(tables, found)
    return verdict.judge(study, predicted, entries, [asdict(entry) for entry in case.lacking], notes)


def _operating_point(study: dict[str, Any], found: Run) -> list[str]:
    """A note if ANDES starts from another power flow than the study does."""
    buses = study["network"]["buses"]
    apart = max(abs(found.voltages.get(bus[0], bus[1]) - bus[1]) for bus in buses)
    if abs(found.imbalance) <= LARGEST_IMBALANCE * sum(bus[3] for bus in buses) and apart <= LARGEST_VOLTAGE_GAP:
        return []
    return [
        (
            f"In ANDES's power flow the swing units give {found.imbalance * study['base_mva']:+.0f} MW more than in "
            f"the RAW file, and voltages differ from the study's by up to {apart:.3f} pu. The file may not be a "
            "solved case, or may have parts that ANDES passes over."
        )
    ]


def _require_andes() -> None:
    remedy = f"  help: run `pip install andes=={RELEASE}`, with Python 3.11 or later"
    try:
        found = metadata.version("andes")
    except metadata.PackageNotFoundError:
        raise InputError(f"`confirm` needs the simulator ANDES, which is not installed\n{remedy}") from None
    if found != RELEASE:
        raise InputError(f"`confirm` corrects faults of ANDES {RELEASE}, and ANDES {found} is installed\n{remedy}")


def _choose(
    study: Study, predicted: dict[str, Any], events: Iterable[str] | str | None, worst: int | None
) -> list[str]:
    """The events to run. The worst are first the worst for each bound, and then those nearest to any."""
    if events is not None:
        if worst is not None:
            raise InputError("both `events` and `worst` are given\n  help: keep one of the two")
        names = study.events if events == "all" else [events] if isinstance(events, str) else list(events)
        chosen = [study.events[study._index("event", name)] for name in dict.fromkeys(names)]
    elif predicted["events"]:
        rows = [row for event in predicted["events"] for row in verdict.rows(study, predicted, event)]
        rows = sorted((row for row in rows if np.isfinite(row.limit)), key=lambda row: -row.used)
        leaders = {row.bound: row for row in reversed(rows)}.values()
        names = [row.event for row in (*sorted(leaders, key=lambda row: -row.used), *rows)]
        chosen = list(dict.fromkeys(names))[: max(DEFAULT_WORST if worst is None else worst, 0)]
    else:
        chosen = [predicted["unstable"].get("event", study.events[0])]
    if not chosen:
        raise InputError("no event is asked for\n  help: confirm at least one")
    return chosen


def _duration(study: Study, settings: Settings, event: str) -> float:
    try:
        response = simulate(study, settings, event)
    except InputError:  # The model is unstable, and has no time by which it settles.
        return 2 * DURATION[0]
    steady_state = response.to_dict()["steady_state"]
    moving = response.times[abs(abs(response.centre) - steady_state) > SETTLED * steady_state]
    return float(np.clip(1.2 * moving.max(initial=0.0), *DURATION))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Keeps ANDES's own printing and logs out of the output, unless ours are at the level of debugging."""
    logger = logging.getLogger("andes")
    level = logger.level
    logger.setLevel(level if _log.isEnabledFor(logging.DEBUG) else logging.CRITICAL)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError, OSError) as error:
        if isinstance(error, InputError):
            raise
        raise RunError(f"ANDES failed on these files: {type(error).__name__}: {error}") from error
    finally:
        logger.setLevel(level)
