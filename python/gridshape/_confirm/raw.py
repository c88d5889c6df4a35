"""A RAW file of any revision, rewritten as the plain revision 33 that ANDES reads without loss.

ANDES needs every field, with commas between, and knows only revisions 32 and 33 well. It also passes over some fields,
such as the shunts at a line's ends, which are therefore restated in records that it does read.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

Row = list[str]

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|,|/|[^\s,/'"]+""")
_NUMBER = re.compile(r"[-+]?\.?\d")

_SECTIONS = (
    ("system-wide", 34, 99),
    ("bus", 0, 99),
    ("load", 0, 99),
    ("shunt", 31, 99),
    ("generator", 0, 99),
    ("branch", 0, 99),
    ("switch", 34, 99),
    ("transformer", 0, 99),
    ("area", 0, 99),
    ("two-terminal DC", 0, 99),
    ("VSC DC", 0, 99),
    ("switched shunt", 0, 30),
    ("correction", 0, 99),
    ("multi-terminal DC", 0, 99),
    ("multi-section line", 0, 99),
    ("zone", 0, 99),
    ("transfer", 0, 99),
    ("owner", 0, 99),
    ("FACTS", 0, 99),
    ("switched shunt", 31, 99),
)
"""Each section in its order, with the first and the last revision that has it there."""

_UNREAD = ("two-terminal DC", "VSC DC", "multi-terminal DC", "FACTS")
"""The sections of equipment that ANDES does not read."""


@dataclass(frozen=True)
class Raw:
    """The rewritten file."""

    text: str
    unread: list[str]
    """The sections that hold equipment which is left out."""


def rewrite(text: str, base_mva: float, frequency_hz: float, bus: int) -> Raw:
    """The island of `bus` in the RAW file `text`. A study's base and frequency stand in for those of the header."""
    revision, sections = _sections(text)
    network = _Network(sections, revision, base_mva)
    island = network.island(bus)
    lines = [f"0, {base_mva}, 33, 0, 1, {frequency_hz}", "", ""]
    for name in ("bus", "load", "shunt", "generator", "branch", "transformer"):
        lines += [line for buses, line in network.records[name] if island.issuperset(buses)] + ["0 /"]
    return Raw("\n".join([*lines, "Q", ""]), [name for name in _UNREAD if sections[name]])


def _fields(line: str) -> Row:
    """Commas or blanks separate fields, two commas enclose an empty one, and a slash starts a comment."""
    fields, after_comma = [], True
    for token in _TOKEN.findall(line):
        if token == "/":
            break
        if token != "," or after_comma:
            fields.append("" if token == "," else token.strip("'\"").strip())
        after_comma = token == ","
    return fields


def _sections(text: str) -> tuple[int, dict[str, list[Row]]]:
    """The revision, and each section's lines."""
    header, *lines = [line for line in text.lstrip().splitlines() if not line.lstrip().startswith("@!")]
    blocks: list[list[Row]] = [[]]
    ends = []
    for line in lines[2:]:
        row = _fields(line)
        if row[:1] == ["0"] and not any(_NUMBER.match(field) for field in row[1:2]):
            blocks.append([])
            ends.append(line.upper())
        elif [field.upper() for field in row] == ["Q"]:
            break
        elif row:
            blocks[-1].append(row)
    stated = int(float(_pick(_fields(header), (2, 0))[0]))
    # Up to revision 30 a bus's eighth field is a zone, where later it is a voltage.
    old = any(len(row) >= 10 and "." not in row[7] for row in blocks[0][:1])
    revision = stated or (30 if old else 33)
    names = [name for name, first, last in _SECTIONS if first <= revision <= last]
    # Some writers of revision 34 leave out its two new sections.
    if revision >= 34 and blocks[0] and blocks[0][0][0].isdecimal():
        names.remove("system-wide")
    if revision >= 34 and any("END OF TRANSFORMER" in end for end in ends[names.index("switch") :][:1]):
        names.remove("switch")
    return revision, defaultdict(list, zip(names, blocks))


def _pick(row: Row, *wanted: tuple[int, object]) -> Row:
    """The fields at some places, each with its default."""
    return [row[k] if k < len(row) and row[k] else str(default) for k, default in wanted]


def _numbers(row: Row, *wanted: tuple[int, float]) -> list[float]:
    return [float(field.upper().replace("D", "E")) for field in _pick(row, *wanted)]


def _bus(field: str) -> int:
    """A minus sign only marks the metered end."""
    return abs(int(float(field or 0)))


def _line(*fields: object) -> str:
    return ",".join(map(str, fields))


class _Network:
    """The records in service, each with the buses that it needs."""

    def __init__(self, sections: dict[str, list[Row]], revision: int, base_mva: float) -> None:
        self.records: dict[str, list[tuple[list[int], str]]] = defaultdict(list)
        self._revision, self._base = revision, base_mva
        readers = {
            "bus": self._add_bus,
            "load": self._add_load,
            "shunt": lambda row: self._add_shunt(_bus(row[0]), *_numbers(row, (2, 1), (3, 0), (4, 0))),
            "switched shunt": self._add_switched_shunt,
            "generator": self._add_generator,
            "branch": self._add_branch,
            "switch": self._add_switch,
        }
        for name, add in readers.items():
            for row in sections[name]:
                add(row)
        rows = iter(sections["transformer"])
        for first in rows:
            self._add_transformer(first, rows)

    def island(self, start: int) -> set[int]:
        """The live buses that branches join to `start`."""
        live = {buses[0] for buses, _ in self.records["bus"]}
        neighbours: dict[int, list[int]] = defaultdict(list)
        for buses, _ in self.records["branch"] + self.records["transformer"]:
            for bus in buses if live.issuperset(buses) else ():
                neighbours[bus] += buses
        found, frontier = {start}, [start]
        while frontier:
            new = set(neighbours[frontier.pop()]) - found
            found |= new
            frontier += new
        return found

    def _add_bus(self, row: Row) -> None:
        bus, at = _bus(row[0]), 8 if self._revision <= 30 else 7
        kv, kind, voltage, angle = _numbers(row, (2, 0), (3, 1), (at, 1), (at + 1, 0))
        if kind != 4:
            self.records["bus"].append(([bus], _line(bus, "'bus'", kv or 1.0, int(kind), 1, 1, 1, voltage, angle)))
        if self._revision <= 30:
            self._add_shunt(bus, 1, *_numbers(row, (4, 0), (5, 0)))

    def _add_load(self, row: Row) -> None:
        bus, (status, *parts) = _bus(row[0]), _numbers(row, (2, 1), *((k, 0) for k in range(5, 11)))
        if self._revision >= 34:
            real, reactive, generating = _numbers(row, (14, 0), (15, 0), (16, 0))
            parts[:2] = parts[0] - generating * real, parts[1] - generating * reactive
        if status:
            self.records["load"].append(([bus], _line(bus, 1, 1, 1, 1, *parts, 1)))

    def _add_shunt(self, bus: int, status: float, mw: float, mvar: float) -> None:
        if status and (mw or mvar):
            self.records["shunt"].append(([bus], _line(bus, 1, 1, mw, mvar)))

    def _add_switched_shunt(self, row: Row) -> None:
        if self._revision <= 31:
            status, mvar = 1.0, _numbers(row, (7, 0))[0]
        else:
            status, mvar = _numbers(row, (4, 1), (11, 0)) if self._revision >= 35 else _numbers(row, (3, 1), (9, 0))
        self._add_shunt(_bus(row[0]), status, 0.0, mvar)

    def _add_generator(self, row: Row) -> None:
        bus, row = _bus(row[0]), row[:8] + row[9:] if self._revision >= 35 else row
        defaults = (0, 0, 9999, -9999, 1, 0, self._base, 0, 1, 0, 0, 1, 1, 100, 9999, -9999)
        fields = _numbers(row, *enumerate(defaults, 2))
        self.records["generator"].append(([bus], _line(bus, f"'{_pick(row, (1, 1))[0].upper()}'", *fields)))

    def _add_branch(self, row: Row) -> None:
        # From revision 34 a name and nine more ratings come first, though some writers keep the old layout.
        at = 9 if self._revision < 34 or (6 < len(row) < 24 and _NUMBER.match(row[6])) else 19
        *shunts, status = _numbers(row, *((k, 0) for k in range(at, at + 4)), (at + 4, 1))
        self._add_line(row, status, *_numbers(row, (3, 0), (4, 0), (5, 0)))
        for end, (g, b) in zip(row[:2], (shunts[:2], shunts[2:])):
            self._add_shunt(_bus(end), status, g * self._base, b * self._base)

    def _add_switch(self, row: Row) -> None:
        x, status = _numbers(row, (3, 1e-4), (16, 1))
        self._add_line(row, status, 0.0, x, 0.0)

    def _add_line(self, row: Row, status: float, r: float, x: float, charging: float) -> None:
        ends = [_bus(field) for field in row[:2]]
        if status:
            self.records["branch"].append((ends, _line(*ends, 1, r, x, charging, *[0] * 7, 1)))

    def _add_transformer(self, first: Row, rest: Iterator[Row]) -> None:
        buses = [_bus(field) for field in _pick(first, (0, 0), (1, 0), (2, 0))]
        codes = [int(code) for code in _numbers(first, (4, 1), (5, 1), (6, 1))]
        *magnetising, status = _numbers(first, (7, 0), (8, 0), (11, 1))
        impedances = _numbers(next(rest), *enumerate((0, 0, self._base) * 3 + (1, 0)))
        windings = [_numbers(next(rest), (0, 1), (1, 0), (2, 0)) for bus in buses if bus]
        if not status:
            return
        if codes[2] == 1:  # ANDES would drop the conductance, and split the susceptance between the ends.
            self._add_shunt(buses[0], status, *(part * self._base for part in magnetising))
            magnetising = [0.0, 0.0]
        if codes[0] == 1 and codes[1] < 3 and not buses[2]:  # ANDES would take the second winding's ratio to be 1.
            ratio = windings[1][0] or 1.0
            windings[0][0], windings[1][0] = windings[0][0] / ratio, 1.0
            impedances[:2] = [part * ratio**2 for part in impedances[:2]]
        lines = [_line(*buses, 1, *codes, *magnetising, 2, "'transformer'", 1), _line(*impedances)]
        lines += [_line(*winding, 0, 0, 0) for winding in windings]
        self.records["transformer"].append(([bus for bus in buses if bus], "\n".join(lines)))
