"""Save a pandapower net unsolved, and print the voltages of pandapower's own power flow as JSON.

Usage: pandapower_net.py SOURCE OUT, where SOURCE is a saved net or `made-up`.
"""

import json
import sys

import pandapower as pp


def made_up():
    """A net with every element that gridshape reads, on pandapower's default base of 1 MVA."""
    net = pp.create_empty_network()
    for index, kv in [
        (0, 110),
        (3, 110),
        (4, 110),
        (7, 110),
        (8, 20),
        (9, 20),
        (10, 10),
        (12, 20),
    ]:
        pp.create_bus(net, kv, index=index)
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_gen(net, 10, p_mw=12, vm_pu=1.01, sn_mva=20)
    pp.create_gen(net, 8, p_mw=9, vm_pu=1.0, sn_mva=15)
    pp.create_sgen(net, 12, p_mw=3, q_mvar=0.5)
    for ends, km in [((0, 3), 30), ((0, 7), 45), ((4, 7), 20), ((3, 7), 60)]:
        pp.create_line(net, *ends, km, "149-AL1/24-ST1A 110.0")
    pp.create_switch(net, 3, 4, "b")
    pp.create_switch(net, 7, 3, "l", closed=False)
    pp.create_transformer(net, 4, 8, "40 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w_from_parameters(
        net, 7, 9, 10, 115, 21, 10, 63, 40, 25, 10.4, 8.0, 12.5, 0.28, 0.32, 0.35, 35, 0.9,
        shift_mv_degree=150, shift_lv_degree=30, tap_side="mv", tap_neutral=0, tap_min=-9, tap_max=9,
        tap_pos=-2, tap_step_percent=1.2, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_impedance(net, 9, 12, rft_pu=0.01, xft_pu=0.04, sn_mva=10)
    pp.create_ward(net, 3, ps_mw=5, qs_mvar=1, pz_mw=2, qz_mvar=-3)
    pp.create_shunt(net, 9, q_mvar=-2)
    for bus, mw in [(8, 25), (9, 18), (4, 30)]:
        pp.create_load(net, bus, mw, mw / 4)
    return net


def main(source, out):
    net = made_up() if source == "made-up" else pp.from_json(source)
    pp.reset_results(net)
    pp.to_json(net, out)
    pp.runpp(net, calculate_voltage_angles=True, tolerance_mva=1e-9, numba=False)
    print(
        json.dumps(
            {
                str(bus): [row.vm_pu, row.va_degree]
                for bus, row in net.res_bus.iterrows()
            }
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
