"""Where ANDES 2.0.0 takes a value of a PSS/E file to mean something else. Each function mends one such place."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .records import unit_id

RELEASE = "2.0.0"
"""The release that these corrections are for. In another one they could be the error."""


def nominal_frequency(system: Any) -> None:
    """Machines are left at 60 Hz, whatever the RAW file says."""
    for model in (system.GENCLS, system.GENROU):
        model.fn.v = [system.config.freq] * model.n


def line_base(system: Any) -> None:
    """Lines are left on 100 MVA, whatever the system base is."""
    lines = system.Line
    lines.Sn.v = [own if transformer else system.config.mva for own, transformer in zip(lines.Sn.v, lines.trans.v)]


def salient_poles(system: Any) -> None:
    """GENSAL is run as a GENROU, with a transient reactance on its q axis. A salient rotor has none."""
    model, records = system.GENROU, system.dyr_dict.get("GENSAL", {"BUS": [], "ID": []})
    salient = {(int(bus), unit_id(name)) for bus, name in zip(records["BUS"], records["ID"])}
    for k, (bus, unit) in enumerate(zip(model.bus.v, model.gen.v)):
        if (int(bus), unit_id(system.StaticGen.get("subidx", unit))) in salient:
            model.xq1.v[k] = model.xq.v[k]


def ieesgo_gain(system: Any) -> None:
    """IEESGO's gain is taken to be on the system base, and is on the machine's."""
    _scale(system.IEESGO, K1=_size(system, system.IEESGO))


def ieeeg1_rates(system: Any) -> None:
    """IEEEG1's limits on its valve's speed are taken to be on the system base, and are on the machine's."""
    size = _size(system, system.IEEEG1)
    _scale(system.IEEEG1, UO=size, UC=size)


def hygov(system: Any) -> None:
    """HYGOV's integrator lacks its gain of 1/(r Tr), and its water time is taken to be on the system base.

    Measuring the gate in another unit mends both.
    """
    model = system.HYGOV
    reset = np.array(model.r.v, float) * np.array(model.Tr.v, float)
    gate = _size(system, model) / reset
    _scale(model, R=gate, r=gate, At=gate, Tw=1 / reset, Dt=1 / reset)
    _scale(model, GMAX=1 / gate, GMIN=1 / gate, VELM=1 / gate, qNL=1 / gate)


ALL: tuple[Callable[[Any], None], ...] = (nominal_frequency, line_base, salient_poles, ieesgo_gain, ieeeg1_rates, hygov)
"""To be applied once, after the files are read and before the system is set up."""


def _size(system: Any, governor: Any) -> np.ndarray:
    """Each governor's machine base over the system base."""
    return np.array([system.SynGen.get("Sn", machine) for machine in governor.syn.v], float) / system.config.mva


def _scale(model: Any, **factors: np.ndarray) -> None:
    for name, factor in factors.items():
        parameter = getattr(model, name)
        parameter.v = list(np.array(parameter.v, float) * factor)
