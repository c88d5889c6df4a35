"""The jobs on a study. Each releases the GIL, and ends with KeyboardInterrupt on Ctrl-C."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError
from ._results import SETTINGS, Document, Evaluation, Result, Simulation, Verdict
from ._study import Study, example, load
from ._values import Path, to_json

Settings = Document | Mapping[str, Any] | Path | ArrayLike
"""A result, its file or its dict, with sites matched by name; or an array with a row for each site of the study."""


def as_study(study: Study | Path) -> Study:
    """A study, or the one in a file."""
    if isinstance(study, (str, os.PathLike)):
        return load(study)
    if not isinstance(study, Study):
        raise InputError(f"a {type(study).__name__} is no study\n  help: give a Study, or the path of a study file")
    return study


def as_result(study: Study, settings: Settings) -> str:
    """The text of a result file with these `settings`."""
    if isinstance(settings, Document):
        return json.dumps(settings._document)
    if isinstance(settings, Mapping):
        return to_json(settings)
    if isinstance(settings, (str, os.PathLike)):
        return study._native.read_result(settings)
    try:
        rows = np.asarray(settings, float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.shape != (len(study.sites), len(SETTINGS)):
        raise InputError(
            f"the settings are neither a result nor an array of {len(study.sites)} rows and {len(SETTINGS)} columns\n"
            f"  help: give each site its {', '.join(SETTINGS)}, in per unit and seconds"
        )
    return to_json({"sites": [{"name": name, **dict(zip(SETTINGS, row))} for name, row in zip(study.sites, rows)]})


def solve(
    study: Study | Path | None = None,
    *,
    start: Settings | None = None,
    starts: int | None = None,
    seed: int | None = None,
    transport: Literal["memory", "grpc"] = "memory",
    privacy: Literal["plain", "masked", "sealed"] | None = None,
    method: Literal["admm", "scvx-star"] = "admm",
    transcript: Path | None = None,
    progress: Callable[[dict[str, float]], object] | None = None,
) -> Result:
    """Finds the sites' settings, and checks them. Look at the result's ``status``: an unmet code raises nothing.

    Args:
        study: The study or its file; by default the built-in example.
        start: Earlier settings for the same sites to start from, which saves work after a small change.
        starts: From how many starts to search, keeping the best. By default a few are raced, where that is cheap.
        seed: The seed of the further starts. It also makes the sites' noise repeatable.
        transport: With ``"grpc"`` the coordinator and the agents talk over loopback. Both give the same bits.
        privacy: What the coordinator sees; masked by default.
        method: ``"scvx-star"`` is the paper's centralised method, for paper studies.
        transcript: A file to record the coordinator's messages in, for `audit`.
        progress: Called with each line of the result's ``history`` as it comes. An exception from it ends the solve.
    """
    study = example() if study is None else as_study(study)
    arguments = {"starts": starts, "seed": seed, "transport": transport, "privacy": privacy, "method": method}
    earlier = None if start is None else as_result(study, start)
    watch = None if progress is None else lambda line: progress(json.loads(line))
    found = _native.solve(study._native, to_json(arguments | {"start": earlier, "transcript": transcript}), watch)
    return Result(study, json.loads(found))


def load_result(study: Study | Path, path: Path) -> Result:
    """Reads the ``result.json`` of a solve of `study`."""
    study = as_study(study)
    document = json.loads(study._native.read_result(path))
    if "status" not in document:
        raise InputError(f"{os.fspath(path)}: it has settings, but no solve wrote it\n  help: give its path to `check`")
    return Result(study, document)


def check(study: Study | Path, settings: Settings) -> Verdict:
    """Judges settings against every requirement. They may have been found for another study of the same sites."""
    study = as_study(study)
    document, text = _native.check(study._native, as_result(study, settings))
    return Verdict(json.loads(document), text)


def evaluate(study: Study | Path, settings: Settings | None = None) -> Evaluation:
    """The cost of settings and its gradient; by default of the typical ones, or a paper study's even split."""
    study = as_study(study)
    document, text = _native.evaluate(study._native, None if settings is None else as_result(study, settings))
    return Evaluation(json.loads(document), text)


def simulate(
    study: Study | Path,
    settings: Settings,
    event: str | None = None,
    *,
    bus: int | None = None,
    times: ArrayLike | None = None,
) -> Simulation:
    """The response to a detailed study's `event`, or to the loss of a paper study's imbalance at `bus`.

    `times` are rising seconds after it. By default they are close where the response is fast, until it has settled.
    """
    study = as_study(study)
    arguments = to_json({"event": event, "bus": bus, "times": times})
    return Simulation(study, *_native.simulate(study._native, as_result(study, settings), arguments))


def report(
    study: Study | Path,
    settings: Settings,
    path: Path | None = None,
    *,
    confirmed: Document | Mapping[str, Any] | None = None,
    bus: int | None = None,
) -> str:
    """The evidence for some settings as one HTML page, which is also written to `path` if that is given.

    With the outcome of `confirm` as `confirmed`, it shows the simulator's traces over the model's. In a paper study,
    `bus` chooses the loss that is plotted.
    """
    if path is not None:
        _native.keep_inputs(path, [given for given in (study, settings) if isinstance(given, (str, os.PathLike))])
    study = as_study(study)
    arguments = to_json(
        {"confirmed": confirmed.to_dict() if isinstance(confirmed, Document) else confirmed, "bus": bus}
    )
    page = _native.report(study._native, as_result(study, settings), arguments)
    if path is not None:
        _native.write(path, page)
    return page


def audit(
    study: Study | Path,
    transcript: Path,
    *,
    coalition: str | Iterable[str] | None = None,
    effort: int | None = None,
    result: Settings | None = None,
) -> Document:
    """Plays the curious coordinator on the `transcript` of a paper study's solve, and scores what it learns.

    The operators in `coalition` tell it their own numbers. `effort` is how long it searches, in units of 100,000
    simulated answers. A sealed run with fresh noise needs its `result` for its settings to be scored.
    """
    study = as_study(study)
    operators = coalition if coalition is None or isinstance(coalition, str) else ",".join(coalition)
    arguments = {
        "coalition": operators,
        "effort": effort,
        "result": None if result is None else as_result(study, result),
    }
    return Document(json.loads(_native.audit(study._native, transcript, to_json(arguments))))
