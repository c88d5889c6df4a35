"""One event in ANDES's nonlinear simulation, and its figures."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import InputError
from .case import add_constant_load
from .records import Unit, unit_id

START = 0.5
"""Seconds of undisturbed running, which show whether the start is at rest."""

STEPS = ((-0.1, 0.1), (0.7, 0.02), (4.0, 0.04), (12.0, 0.1), (60.0, 0.4), (np.inf, 1.0))
"""Until so many seconds after the event, this step. They are short while the rotors swing."""

RUNAWAY = 0.1
"""The change of a rotor's speed, in per unit, at which a run is given up."""

TAIL = 0.1
"""The last share of a run, over which the steady state is measured."""

RESTLESS = 0.05
"""Frequency that moves by this share of its largest deviation, before the event or in the tail, is not at rest."""

DECIMALS = 9
"""Of the traces in per unit, which is finer than the simulation is."""


@dataclass(frozen=True)
class Run:
    """What was simulated, in per unit. With a `failure`, it is only as far as the run came."""

    failure: str | None
    times: np.ndarray
    """Seconds since the event."""
    centre: np.ndarray
    """The centre of inertia's deviation; negative is a fall."""
    sites: np.ndarray
    """A row for each site: the rise of its power."""
    lowest_voltage: float | None = None
    imbalance: float = 0.0
    """How much more the swing units give in ANDES's power flow than in the files."""
    voltages: dict[int, float] = field(default_factory=dict)
    """Each bus's voltage in that power flow."""

    @classmethod
    def failed(cls, failure: str) -> Run:
        """A run that did not reach its event."""
        return cls(failure, np.zeros(0), np.zeros(0), np.zeros((0, 0)))

    def entry(self, window: float) -> dict[str, Any]:
        """Its part of the document: its figures or its failure, and its traces as far as they are numbers."""
        entry: dict[str, Any] = {"failure": self.failure} if self.failure else self._figures(window)
        if self.times.size and np.isfinite(self.centre).all() and np.isfinite(self.sites).all():
            traces = {"times": self.times, "centre": self.centre, "sites": self.sites}
            entry["lowest_voltage"] = self.lowest_voltage
            entry["traces"] = {key: trace.round(DECIMALS).tolist() for key, trace in traces.items()}
        return entry

    def _figures(self, window: float) -> dict[str, Any]:
        starts = np.union1d(self.times, np.maximum(self.times - window, 0))
        change = np.interp(starts + window, self.times, self.centre) - np.interp(starts, self.times, self.centre)
        nadir, steady_state = float(abs(self.centre).max()), abs(float(_tail(self.times, self.centre).mean()))
        return {
            "nadir": nadir,
            "rocof": float(abs(change).max() / window),
            "steady_state": steady_state,
            "overshoot": nadir / steady_state - 1 if steady_state else 0.0,
            "site_peaks": abs(self.sites).max(axis=1).tolist(),
        }


def add_event(system: Any, study: dict[str, Any], event: dict[str, Any], sites: list[Unit]) -> None:
    """Schedules the trips and the step of an event of the `study`."""
    machines = {unit: (model, k) for unit, model, k in _machines(system) if unit not in sites}
    buses = {generator["name"]: generator["bus"] for generator in study.get("generator", [])}
    for name in event.get("trips", []):
        here = {f"{bus}:{own}": unit for (bus, own), unit in machines.items() if bus == buses[name]}
        own = f"{buses[name]}:{unit_id(name.partition(':')[2])}"
        # A generator that is not named BUS:ID stands for the machines on its bus that are not.
        leaving = [key for key in here if key == own] if ":" in name else [key for key in here if key not in buses]
        if not leaving:
            raise InputError(
                f'event "{event["name"]}" trips "{name}", for which ANDES has no machine model\n'
                "  help: give that unit a GENROU, GENSAL or GENCLS record, or confirm other events with --event"
            )
        for model, k in (here[key] for key in leaving):
            system.add("Toggle", {"model": model.class_name, "dev": model.idx.v[k], "t": START})
    if "bus" in event:
        if event["bus"] not in system.Bus.idx.v:
            raise InputError(f'event "{event["name"]}" is at bus {event["bus"]}, which the RAW file does not have')
        load = add_constant_load(system, event["bus"], 0.0, 0.0)
        step = {"model": "ZIP", "dev": load, "src": "pp0", "attr": "v", "method": "=", "amount": event["power"]}
        system.add("Alter", step | {"t": START})


def simulate(system: Any, sites: list[Unit], until: float) -> Run:
    """Runs a system with its event, for `until` seconds after it."""
    if not system.setup():
        return Run.failed("ANDES could not set the case up")
    if not system.PFlow.run():
        return Run.failed("ANDES's power flow did not converge")
    imbalance = float(system.Slack.u.v @ (system.Slack.p.v - system.Slack.p0.v))
    voltages = dict(zip(system.Bus.idx.v, system.Bus.v.v.tolist()))
    solver, models = system.TDS, [model for model in (system.GENCLS, system.GENROU) if model.n]

    def before_step(time: float, _: object) -> None:
        solver.config.tstep = next(step for end, step in STEPS if time < START + end)
        if not all(abs(model.omega.v - 1).max() < RUNAWAY for model in models):
            solver.busted, solver.err_msg = True, "a rotor ran away"

    solver.config.no_tqdm, solver.config.criteria, solver.config.linesearch = 1, 0, 0
    solver.config.tf, solver.config.dtmax, solver.callpert = START + until, STEPS[-1][1], before_step
    completed = solver.run(no_summary=True)

    series = system.dae.ts
    times = np.asarray(series.t) - START
    if not (times > 0).any():
        return Run.failed("the simulation broke down at the event")

    def trace(variable: Any) -> np.ndarray:
        return np.asarray(getattr(series, variable.v_code)[:, variable.a])

    inertia = np.concatenate([model.M.v * (model.ue.v > 0) for model in models])
    centre = (np.hstack([trace(model.omega) for model in models]) - 1) @ inertia / inertia.sum()
    places = {unit: k for unit, model, k in _machines(system) if model is system.GENCLS}
    power = trace(system.GENCLS.Pe)[:, [places[unit] for unit in sites]].T
    first = int(np.argmax(times > 0)) - 1
    before, times, centre = centre[: first + 1], times[first:].clip(0), centre[first:]
    size, failure = RESTLESS * abs(centre).max(), None
    if not (completed and np.isfinite(centre).all() and np.isfinite(power).all()):
        cause = "a rotor ran away" if solver.err_msg == "a rotor ran away" else "ANDES found no solution"
        failure = f"the simulation broke down {times[-1]:.2f} s after the event: {cause}"
    elif abs(before).max() > size:
        failure = "the grid is not at rest before the event: check the files' limits and saturation data"
    elif np.ptp(_tail(times, centre)) > size:
        failure = f"frequency has not settled {times[-1]:.0f} s after the event: try a longer --until"
    lowest = float(np.nanmin(trace(system.Bus.v)[:, trace(system.Bus.v)[0] > 0]))
    return Run(failure, times, centre, (power - power[:, :1])[:, first:], lowest, imbalance, voltages)


def _tail(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.asarray(np.interp(np.linspace((1 - TAIL) * times[-1], times[-1], 100), times, values))


def _machines(system: Any) -> list[tuple[Unit, Any, int]]:
    """Each synchronous machine, with its model and its place there."""
    return [
        ((int(model.bus.v[k]), unit_id(system.StaticGen.get("subidx", model.gen.v[k]))), model, k)
        for model in (system.GENCLS, system.GENROU)
        for k in range(model.n)
    ]
