"""The exported RAW and DYR files as an ANDES system that stands where the study does."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import andes
from andes.io import psse

from .._errors import InputError
from . import corrections, raw, records
from .records import Record, Unit

NO_RECORD = "no machine record"


@dataclass(frozen=True)
class Lacking:
    """A model of the files that ANDES does not have."""

    model: str
    units: int
    """How many units have it; none for a part of the network."""
    mva: float
    stand_in: str | None
    """The simpler model that runs in its place, if any."""


class Case:
    """The files of a grid with its sites. ANDES changes a system as it runs, so each event loads its own."""

    def __init__(self, grid: str, dyr: str, study: dict[str, Any]) -> None:
        bases = study["base_mva"], study["frequency_hz"]
        self._raw, self._study = _read("RAW", lambda: raw.rewrite(grid, *bases, study["site"][0]["bus"])), study
        system = self._network()
        library = records.Library(system)
        units = {unit: model.Sn.v[k] for unit, model, k in _units(system) if model.u.v[k]}
        idle = {unit for unit, _, _ in _units(system)} - units.keys()
        found = [r for r in records.parse(dyr) if r.unit not in idle and r.model.title() not in records.SCRIPTED]
        self._records = library.runnable([record for record in found if record.unit in units])
        self._sources = {record.unit for record in self._records if library.group(record) in records.SOURCES}
        self.lacking = self._lacking(found, units, library)

    def _lacking(self, found: list[Record], units: dict[Unit, float], library: records.Library) -> list[Lacking]:
        kept, ratings = set(self._records), defaultdict(list)
        for record in found:
            stand_in = library.stand_in(record) if record in kept else None
            # A model that ANDES has, of a unit that the RAW file does not have, is in neither simulation.
            if stand_in or (record not in kept and (record.unit in units or not library.group(record))):
                ratings[record.model, stand_in].append(units.get(record.unit, 0.0))
        # The study may have given typical values to units that the files say nothing of.
        recorded = {record.unit for record in found}
        names = {generator["name"] for generator in self._study.get("generator", [])}
        bare = {generator["bus"] for generator in self._study.get("generator", [])} - {bus for bus, _ in recorded}
        for (bus, name), mva in units.items():
            if (bus, name) not in recorded and (bus in bare or f"{bus}:{name}" in names):
                ratings[NO_RECORD, None].append(mva)
        lacking = [Lacking(model, len(mva), float(sum(mva)), other) for (model, other), mva in ratings.items()]
        network = [Lacking(f"{section} data", 0, 0.0, None) for section in self._raw.unread]
        return sorted(lacking, key=lambda entry: (-entry.mva, entry.model)) + network

    def load(self) -> Any:
        """A new system with its dynamics, not yet set up."""
        system = self._network()
        self._hold_voltages(system)
        self._replace_unmodelled(system)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "grid.dyr")
            path.write_text("".join(f"{record}\n" for record in self._records), "ascii", "replace")
            _read("DYR", lambda: psse.read_add(system, str(path)))
        for correct in corrections.ALL:
            correct(system)
        for shares, exponent in zip(("p2p p2i p2z", "q2q q2i q2z"), self._study["network"]["load_exponents"]):
            for key, share in zip(shares.split(), _load_shares(exponent)):
                setattr(system.PQ.config, key, share)
        # A limit that the dispatch already breaks is widened, so that the start is at rest.
        for model in system.TurbineGov.models.values():
            model.config.adjust_lower = model.config.adjust_upper = 1
        return system

    def _network(self) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "grid.raw")
            path.write_text(self._raw.text, "ascii", "replace")
            return _read("RAW", lambda: andes.load(str(path), setup=False, no_output=True, default_config=True))

    def _hold_voltages(self, system: Any) -> None:
        """ANDES holds each unit's own bus at its setpoint, even where that is for a distant bus or out of reach."""
        voltages = {bus[0]: bus[1] for bus in self._study["network"]["buses"]}
        for (bus, _), model, k in _units(system):
            model.v0.v[k] = voltages.get(bus, model.v0.v[k])

    def _replace_unmodelled(self, system: Any) -> None:
        """Gives constant power to each unit with no model. ANDES would let it hold its voltage, or the frequency."""
        for unit, model, k in _units(system):
            if model.u.v[k] and unit not in self._sources:
                model.u.v[k] = 0
                add_constant_load(system, unit[0], -model.p0.v[k], -model.q0.v[k])
        if not any(system.Slack.u.v):
            _move_swing(system)


def add_constant_load(system: Any, bus: int, real: float, reactive: float) -> object:
    """Adds a load that ignores its voltage, whatever the other loads do, and returns its index among ZIP loads."""
    load = system.add("PQ", {"bus": bus, "Vn": system.Bus.get("Vn", bus), "p0": real, "q0": reactive})
    return system.add("ZIP", {"pq": load, "kpp": 100, "kpi": 0, "kpz": 0, "kqp": 100, "kqi": 0, "kqz": 0})


def _move_swing(system: Any) -> None:
    """Lets the largest unit that has a model balance the power flow."""
    units = system.PV
    running = [k for k in range(units.n) if units.u.v[k]]
    if not running:
        raise InputError("ANDES has a model for none of the running units")
    k = max(running, key=lambda k: units.Sn.v[k])
    keys = ("bus", "subidx", "Sn", "Vn", "p0", "q0", "v0", "ra", "xs", "pmax", "pmin", "qmax", "qmin")
    unit = {key: getattr(units, key).v[k] for key in keys}
    units.u.v[k], units.subidx.v[k] = 0, "moved"
    system.add("Slack", unit | {"a0": system.Bus.get("a0", unit["bus"])})


def _units(system: Any) -> list[tuple[Unit, Any, int]]:
    """Each unit of the RAW file, with the model that holds it and its place there."""
    models = (system.PV, system.Slack)
    return [((int(m.bus.v[k]), records.unit_id(m.subidx.v[k])), m, k) for m in models for k in range(m.n)]


def _load_shares(exponent: float) -> tuple[float, float, float]:
    """The shares of constant power, current and impedance that follow voltage to this `exponent`."""
    return (1 - exponent, exponent, 0.0) if exponent <= 1 else (0.0, 2 - exponent, exponent - 1)


def _read(kind: str, read: Any) -> Any:
    """What `read` returns. ANDES's readers fail with whatever exception a line happens to cause."""
    remedy = "help: open it in PSS/E, and save it again"
    try:
        found = read()
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration) as error:
        raise InputError(f"ANDES cannot read the {kind} file: {error}\n  {remedy}") from error
    if not found:
        raise InputError(f"ANDES cannot read the {kind} file\n  {remedy}")
    return found
