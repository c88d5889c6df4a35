"""Each correction against the block diagram or closed form that PSS/E's files mean: ANDES follows it only if corrected."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from gridshape._confirm import corrections, run
from gridshape._confirm.case import Case

MVA, H = 400.0, 5.0
"""Of both machines."""


def simulate(
    governor="", *, machine=f"'GENCLS' 1 {H} 0", base=100.0, hz=60.0, x=0.001, output=0.6, step=0.02, until=20.0
):
    """A step at bus 1, beside a machine with this governor. `x` and the powers are on one machine's rating."""
    unit = f"1,{output * MVA},0,999,-999,1,0,{MVA},0,0.02"
    raw = (
        f"0,{base},33,0,1,{hz}\n\n\n1,'A',20,3\n2,'B',20,2\n0\n"
        f"1,1,1,1,1,{output * MVA}\n2,1,1,1,1,{output * MVA}\n0\n0\n1,{unit}\n2,{unit}\n0\n1,2,1,0,{x * base / MVA}\n0\nQ\n"
    )
    study = {
        "base_mva": base,
        "frequency_hz": hz,
        "site": [{"bus": 2}],
        "network": {"buses": [], "load_exponents": [0, 0]},
    }
    system = Case(raw, f"1 {machine} /\n2 'GENCLS' 1 {H} 0 /\n{governor}\n", study).load()
    run.add_event(system, study, {"name": "step", "bus": 1, "power": step * MVA / base}, [(2, "1")])
    return run.simulate(system, [(2, "1")], until)


def swing_error(base, hz):
    """Two machines swing against each other at √(2π·f·K·2/M), with K = 1/x between their sources."""
    found, expected = simulate(base=base, hz=hz, x=2.0, output=0.0, until=4.0), np.sqrt(2 * np.pi * hz / 2.04 / H)
    times, power = found.times[2:], found.sites[0, 2:]
    rates = np.linspace(0.5, 4, 2000) * expected
    rough = rates[np.argmax(abs(np.exp(1j * np.outer(rates, times)) @ ((power - power.mean()) * np.gradient(times))))]
    fit, _ = curve_fit(lambda t, a, b, w: a - b * np.cos(w * t), times, power, [power.mean(), power.mean(), rough])
    return abs(fit[2] / expected - 1)


def salient_error():
    """With no output, only the q axis acts: X(s) = X″ + (Xq − X″) / (1 + s T″q0)."""

    def power(angle, lagged):
        return (angle - (0.7 - 0.2) * lagged + 1.02 * 0.02) / (0.2 + 1.02)

    def rates(_, state):
        angle, slip, lagged = state
        own = power(angle, lagged)
        return [2 * np.pi * 60 * slip, (0.02 - 2 * own) / (2 * H), (own - lagged) / 0.1]

    found = simulate(machine=f"'GENSAL' 1 6 0.05 0.1 {H} 0 1.1 0.7 0.3 0.2 0.1 0 0", x=1.0, output=0.0, until=1.0)
    angle, _, lagged = solve_ivp(rates, (0, found.times[-1]), [0, 0, 0], t_eval=found.times, rtol=1e-8, atol=1e-12).y
    return abs(found.sites[0] * 100 / MVA - (0.02 - power(angle, lagged)))[1:].max() / 0.02


def governor_error(record, start, law, step=0.02):
    """`law(slip, *states)` gives the mechanical power and the states' rates, on the machine's base."""

    def rates(_, state):
        power, *own = law(*state)
        return [(power - 0.6 - step) / (4 * H), *own]

    found = simulate(record, step=step)
    truth = solve_ivp(rates, (0, found.times[-1]), [0, *start], t_eval=found.times, rtol=1e-8, atol=1e-10).y[0]
    return abs(found.centre - truth).max() / abs(truth).max()


def ieesgo_error():
    def law(slip, sensed, lagged, inlet, reheat):
        rates = (20 * slip - sensed) / 0.2, (sensed - lagged) / 0.3, (0.6 - lagged - inlet) / 0.4, (inlet - reheat) / 6
        return 0.3 * inlet + 0.7 * reheat, *rates

    return governor_error("1 'IEESGO' 1 0.2 0 0.3 0.4 6 0.5 20 0.7 0 1 0 /", [0, 0, 0.6, 0.6], law)


def ieeeg1_error():
    def law(slip, valve, chest):
        return chest, np.clip((0.6 - 20 * slip - valve) / 0.2, -0.01, 0.01), (valve - chest) / 0.3

    record = "1 'IEEEG1' 1 0 0 20 0 0 0.2 0.01 -0.01 1 0 0.3 1 0 0 0 0 0 0 0 0 0 0 /"
    return governor_error(record, [0.6, 0.6], law, step=0.04)


def hygov_error():
    droop, temporary, reset, water, gain, no_load, damping = 0.05, 0.4, 6.0, 1.2, 1.1, 0.08, 0.5
    rest = 0.6 / gain + no_load

    def law(slip, error, integral, gate, flow):
        wanted, head = integral + error / temporary, (flow / gate) ** 2
        rates = (droop * (rest - wanted) - slip - error) / 0.05, error / (temporary * reset), (wanted - gate) / 0.3
        return gain * head * (flow - no_load) - damping * slip * gate, *rates, (1 - head) / water

    record = f"1 'HYGOV' 1 {droop} {temporary} {reset} 0.05 0.3 0.2 1 0 {water} {gain} {damping} {no_load} /"
    return governor_error(record, [0, rest, rest, rest], law)


ERRORS = {
    corrections.nominal_frequency: lambda: swing_error(100.0, 50.0),
    corrections.line_base: lambda: swing_error(50.0, 60.0),
    corrections.salient_poles: salient_error,
    corrections.ieesgo_gain: ieesgo_error,
    corrections.ieeeg1_rates: ieeeg1_error,
    corrections.hygov: hygov_error,
}


@pytest.mark.parametrize("correction", corrections.ALL, ids=lambda correction: correction.__name__)
def test_andes_is_right_with_the_correction_and_wrong_without(correction, monkeypatch):
    assert ERRORS[correction]() < 0.02
    monkeypatch.setattr(corrections, "ALL", [other for other in corrections.ALL if other is not correction])
    assert ERRORS[correction]() > 0.05
