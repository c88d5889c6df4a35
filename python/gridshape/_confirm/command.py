"""``gridshape confirm``."""

from __future__ import annotations

import argparse
import json
import logging
import os
import sys

from .. import _native
from .._errors import Error, InputError
from . import DEFAULT_WORST, confirm

LEVELS = {"off": 100, "error": 40, "warn": 30, "info": 20, "debug": 10, "trace": 10}


def own_arguments(arguments: list[str]) -> list[str] | None:
    """The arguments without the word ``confirm``, if that is their command."""
    for k, word in enumerate(arguments):
        if word == "help" and arguments[k + 1 : k + 2] == ["confirm"]:
            return ["--help"]
        if not word.startswith("-") and arguments[k - 1 : k] != ["--log-level"]:
            return arguments[:k] + arguments[k + 1 :] if word == "confirm" else None
    return None


def run(arguments: list[str]) -> int:
    """Runs the command, and returns its exit code."""
    given = _parser().parse_args(arguments)
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines() if given.log_json else logging.Formatter("%(message)s"))
    logging.getLogger("gridshape").addHandler(handler)
    logging.getLogger("gridshape").setLevel(LEVELS.get(given.log_level, logging.INFO))
    inputs = [given.study, given.result, given.grid, given.dynamics]
    try:
        if given.output:
            _native.keep_inputs(given.output, inputs)
        found = confirm(*inputs, events="all" if given.all else given.event, worst=given.worst, until=given.until)
        document = json.dumps(found.to_dict(), allow_nan=False) + "\n"
        _print(document if given.json else str(found))
        if given.output:
            _native.write(given.output, document)
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0 if found.holds else 3


def _print(text: str) -> None:
    """A reader that has gone away, as ``head`` does, is no failure."""
    try:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps({"level": record.levelname, "fields": {"message": record.getMessage()}})


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridshape confirm",
        description="Run a detailed study's events in ANDES, a nonlinear simulator, on the exported grid files.",
        epilog="Exit codes: 0 confirmed, 1 failed while running, 2 bad input, 3 not confirmed.",
    )
    parser.add_argument("study", metavar="STUDY", help="the study file")
    parser.add_argument("result", metavar="RESULT", help="a result.json with the settings")
    parser.add_argument("grid", metavar="GRID", help="the RAW file that the study was imported from")
    parser.add_argument("dynamics", metavar="DYNAMICS", help="its DYR file")
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--worst", type=int, metavar="N", help=f"the N events nearest to a bound [default: {DEFAULT_WORST}]"
    )
    which.add_argument("--event", action="append", metavar="NAME", help="this event; it may be given several times")
    which.add_argument("--all", action="store_true", help="every event")
    parser.add_argument(
        "--until", type=float, metavar="SECONDS", help="how long each event runs [default: until it settles]"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document, in per unit")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write that document, for `gridshape report --confirmed`"
    )
    level = os.environ.get("GRIDSHAPE_LOG", "info").lower()
    parser.add_argument("--log-level", type=str.lower, choices=LEVELS, default=level, help="how much to log")
    parser.add_argument("--log-json", action="store_true", help="log one JSON object a line")
    return parser
