"""The records of a DYR file, sorted into those that ANDES can run and those that it lacks."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from importlib import resources
from typing import Any

Unit = tuple[int, str]
"""A generating unit: its bus and its id."""

SOURCES = {"SynGen", "RenGen"}
"""ANDES's groups of models that give a unit's power."""

SCRIPTED = {"Toggle", "Fault"}
"""Events that ANDES's own cases keep in DYR files. The study's events take their place."""

EQUIVALENT = {"GENSAL"}
"""Models that ANDES runs as another without loss, once corrected. Every other such change is a rough stand-in."""


@dataclass(frozen=True)
class Record:
    """One model of one unit."""

    unit: Unit
    model: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.unit[0]} '{self.model}' {self.unit[1]} {' '.join(self.values)} /"


def unit_id(word: object) -> str:
    """An id as ANDES compares it: ``'01'``, ``1`` and ``1.0`` are the same."""
    text = str(word).strip("'\" ").upper().removesuffix(".0")
    return str(int(text)) if text.isdecimal() else text


def parse(text: str) -> list[Record]:
    """Every record that starts with a bus number. A slash ends a record, and the rest of its line is a comment."""
    records: list[Record] = []
    words: list[str] = []
    for line in text.splitlines():
        if line.lstrip().startswith(("@!", "#", "!")):
            continue
        found = re.findall(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+""", line)
        words += found[: found.index("/")] if "/" in found else found
        if "/" in found:
            if len(words) >= 3 and words[0].isdecimal():
                model, values = words[1].strip("'\" ").upper(), words[3:]
                if model == "USRMDL" and values:
                    model = values[0].strip("'\" ").upper() + " (user model)"
                records.append(Record((int(words[0]), unit_id(words[2])), model, tuple(values)))
            words = []
        elif words and not words[0].isdecimal():
            words = []  # a heading
    return records


class Library:
    """What ANDES reads from a DYR file, from the table that it ships."""

    def __init__(self, system: Any) -> None:
        import yaml  # Like ANDES, it comes only with the extra.

        table = yaml.safe_load((resources.files("andes.io") / "psse-dyr.yaml").read_text())
        self._models = {name: entry for name, entry in table.items() if name not in SCRIPTED}
        self._system = system

    def group(self, record: Record) -> str | None:
        """The kind of model that ANDES makes of a record, if it can read it."""
        entry = self._models.get(record.model)
        if entry is None or len(entry["inputs"]) != 2 + len(record.values):
            return None
        return str(getattr(self._system, entry["destination"]).group)

    def stand_in(self, record: Record) -> str | None:
        """The simpler model that ANDES runs in place of this one, if it does."""
        model = str(self._models[record.model]["destination"])
        return None if model == record.model or record.model in EQUIVALENT else model

    def runnable(self, records: list[Record]) -> list[Record]:
        """The records that ANDES reads, less those that hang on one that it does not."""
        kept = [record for record in records if self.group(record)]
        while True:
            groups: dict[Unit, set[str | None]] = defaultdict(lambda: {"StaticGen"})
            for record in kept:
                groups[record.unit].add(self.group(record))
            supported = [record for record in kept if self._needs(record) <= groups[record.unit]]
            if len(supported) == len(kept):
                return kept
            kept = supported

    def _needs(self, record: Record) -> set[str]:
        lookups = self._models[record.model]["find"].values()
        return {group for lookup in lookups for group, keys in lookup.items() if not keys.get("allow_none")}
