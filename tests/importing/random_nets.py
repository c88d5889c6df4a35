"""Save seeded random pandapower nets, and print what pandapower's own power flow makes of each as JSON.

Usage: random_nets.py FOLDER COUNT. Every third net also gets one thing that gridshape does not follow, whose name
the import must give. Nets that pandapower cannot solve are drawn again.
"""

import json
import random
import sys
import warnings
from itertools import pairwise
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

# Tables that hold no equipment of the AC grid, and converters that come only as an oddity.
NOT_DRAWN = {"measurement", "pwl_cost", "poly_cost", "group", "source_dc", "load_dc", "vsc_stacked", "vsc_bipolar"}


class Draw:
    """One net: a ring at 110 kV, with feeders at 20 and 10 kV."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.u, self.pick = rng.uniform, rng.choice
        self.net = net = pp.create_empty_network(sn_mva=self.pick([1, 37.5, 100]), f_hz=self.pick([50, 60]))
        self.indices = iter(range(40) if self.chance(0.4) else rng.sample(range(200), 40))
        self.ring = ring = [self.bus(110) for _ in range(7)]
        self.rows = []
        for a, b in [*zip(ring, ring[1:] + ring[:1]), (ring[0], ring[3]), (ring[1], ring[5])]:
            self.line(a, b)
        self.slack()
        self.feeders = [self.transformer(self.pick(ring)) for _ in range(3)]
        self.feeders += self.three_windings(self.pick(ring)) + self.three_windings(self.pick(ring))
        if self.rows:
            net["trafo_characteristic_table"] = pd.DataFrame(self.rows)
        net.trafo3w["loss_side"] = [self.pick(["hv", "mv", "lv", "star"]) for _ in net.trafo3w.index]
        self.switches()
        self.injections()
        self.shunts()
        self.series()
        self.options()

    def chance(self, share):
        return self.rng.random() < share

    def on(self):
        return {"in_service": self.chance(0.9)}

    def scaled(self):
        return {"scaling": self.u(0.5, 1.2), **self.on()}

    def bus(self, kv, **more):
        return pp.create_bus(self.net, kv, index=next(self.indices), name="bus", zone="north", **more)

    def line(self, a, b, **more):
        u = self.u
        return pp.create_line_from_parameters(
            self.net, a, b, u(5, 40), u(0.05, 0.2), u(0.3, 0.45), u(8, 12), 0.6, df=u(0.7, 1), type="ol",
            parallel=self.pick([1, 1, 2]), g_us_per_km=u(0, 0.2), max_loading_percent=90, alpha=u(0.003, 0.005),
            temperature_degree_celsius=u(0, 80), r0_ohm_per_km=1, x0_ohm_per_km=1, c0_nf_per_km=1, **more,
        )  # fmt: skip

    def slack(self):
        net, ring, u = self.net, self.ring, self.u
        if self.chance(0.2):
            pp.create_gen(net, ring[0], 5, u(1, 1.03), sn_mva=300, slack=True)
        else:
            angle = self.pick([0, u(-170, 170)])
            pp.create_ext_grid(net, ring[0], u(1, 1.03), angle, s_sc_max_mva=1000, rx_max=0.1, slack_weight=u(0.5, 2))
            if self.chance(0.3):
                pp.create_ext_grid(net, ring[6], u(1, 1.03), angle + u(-1, 1), **self.on())
        pp.create_gen(net, ring[2], u(5, 40), u(1, 1.03), sn_mva=60, min_q_mvar=-1, max_q_mvar=1, **self.scaled())

    def tap(self, sides, prefix="tap", kinds=("Ratio", "Ratio", "Symmetrical", "Ideal", None)):
        kind, percent, degrees = self.pick(kinds), self.u(0.5, 1.5), self.pick([0, self.u(1, 90)])
        if kind == "Ideal":
            percent, degrees = self.pick([(percent, 0), (0, self.u(0.5, 2))])
        values = {"side": self.pick(sides), "neutral": self.pick([0, 1]), "pos": self.rng.randint(-2, 3), "min": -9,
                  "max": 9, "step_percent": percent, "step_degree": degrees, "changer_type": kind}  # fmt: skip
        return {f"{prefix}_{name}": value for name, value in values.items()}

    def tabulated(self, impedances):
        """The columns of a transformer that follows a table, sometimes."""
        if self.chance(0.7):
            return {}
        key = len(self.rows)
        for step in range(-2, 4):
            scaled = {name: value * self.u(0.95, 1.05) for name, value in impedances.items()}
            ratio = {"voltage_ratio": self.u(0.96, 1.04), "angle_deg": self.u(-3, 3)}
            self.rows.append({"id_characteristic": key, "step": step, **ratio, **scaled})
        return {"tap_dependency_table": True, "id_characteristic_table": key}

    def transformer(self, high):
        u, low = self.u, self.bus(20)
        impedances = {"vk_percent": u(8, 16), "vkr_percent": u(0.2, 0.6)}
        second = self.tap(["hv", "lv"], "tap2", ("Ratio", "Ideal")) if self.chance(0.3) else {}
        pp.create_transformer_from_parameters(
            self.net, high, low, u(30, 63), u(106, 115), u(19.5, 21), pfe_kw=u(0, 60), i0_percent=u(0, 1.5),
            shift_degree=self.pick([0, 30, 150, -30]), parallel=self.pick([1, 2]), df=0.9, vector_group="Dyn",
            leakage_resistance_ratio_hv=u(0.2, 0.8), leakage_reactance_ratio_hv=u(0.2, 0.8), vk0_percent=5,
            **impedances, **self.tap(["hv", "lv"]), **second, **self.tabulated(impedances),
        )  # fmt: skip
        return low

    def three_windings(self, high):
        u, lower, star = self.u, [self.bus(20), self.bus(10)], self.chance(0.4)
        sides = ["hv", "mv", "lv"]
        impedances = {f"vk_{side}_percent": u(8, 13) for side in sides}
        impedances |= {f"vkr_{side}_percent": u(0.2, 0.4) for side in sides}
        tap = self.tap(sides, kinds=("Ratio", "Symmetrical")) if star else self.tap(sides)
        pp.create_transformer3w_from_parameters(
            self.net, high, *lower, u(106, 115), u(19.5, 21), u(9.8, 10.5), 63, u(30, 63), u(20, 40),
            pfe_kw=u(0, 60), i0_percent=u(0, 1.5), shift_mv_degree=self.pick([0, 150]),
            shift_lv_degree=self.pick([0, 30]), tap_at_star_point=star,
            **impedances, **tap, **self.tabulated(impedances),
        )  # fmt: skip
        return lower

    def switches(self):
        net, ring = self.net, self.ring
        for z_ohm in [0, self.u(0.1, 2)]:
            bar = self.bus(110)
            pp.create_switch(net, self.pick(ring), bar, "b", z_ohm=z_ohm, type="CB", in_ka=2)
            self.line(bar, self.pick(ring[3:]), **self.on())
        pp.create_switch(net, ring[1], ring[4], "b", closed=False)
        pp.create_switch(net, ring[self.pick([0, 3])], 7, "l", closed=self.chance(0.5))
        self.line(*self.rng.sample([self.pick(ring), self.bus(110, in_service=False)], 2))
        for kind, table, column in [("t", net.trafo, "lv_bus"), ("t3", net.trafo3w, self.pick(["mv_bus", "lv_bus"]))]:
            pp.create_switch(net, table[column].iloc[0], table.index[0], kind, closed=self.chance(0.6))

    def injections(self):
        net, u = self.net, self.u
        # One feeder has loads that follow the voltage, and nothing else.
        shares = {f"const_{kind}_{part}_percent": u(0, 45) for kind in "zi" for part in "pq"}
        for _ in range(2):
            pp.create_load(net, self.feeders[1], u(1, 6), u(-1, 3), sn_mva=9, **shares, **self.scaled())
        buses = self.ring + self.feeders[:1] + self.feeders[2:]
        for _ in range(6):
            pp.create_load(net, self.pick(buses), u(1, 10), u(-1, 3), **self.scaled())
        for kind in ["PV", "CHP", None]:
            pp.create_sgen(net, self.pick(buses), u(1, 6), u(-1, 1), sn_mva=8, type=kind, k=1.2, **self.scaled(),
                           current_source=self.chance(0.5), generator_type=self.pick([None, "current_source"]))
        pp.create_storage(net, self.pick(buses), u(-3, 3), 10, u(-1, 1), soc_percent=50, **self.scaled())
        pp.create_motor(net, self.pick(buses), u(1, 3), u(0.7, 0.95), u(85, 98), u(50, 100), **self.scaled())
        for create in [pp.create_asymmetric_load, pp.create_asymmetric_sgen]:
            create(net, self.pick(buses), *[u(0, 1) for _ in range(6)], **self.scaled())
        pp.create_ward(net, self.pick(buses), u(0, 4), u(-1, 1), u(0, 2), u(-2, 2), **self.on())
        inner = [u(0.5, 3), u(20, 60), u(1, 1.03)]
        pp.create_xward(net, self.pick(self.ring), u(0, 4), u(-1, 1), u(0, 2), u(-2, 2), *inner, **self.on())

    def shunts(self):
        net, u, ring = self.net, self.u, self.ring
        pp.create_shunt(net, self.pick(ring), u(-5, 5), u(0, 0.1), u(100, 120), self.pick([0, 1, 3]), 3, **self.on())
        if self.chance(0.5):
            rows = [{"id_characteristic": 4, "step": k, "q_mvar": u(-9, 9), "p_mw": u(0, 0.2)} for k in range(4)]
            net["shunt_characteristic_table"] = pd.DataFrame(rows)
            pp.create_shunt(net, self.pick(ring), 1, vn_kv=115, step=self.rng.randint(0, 3), max_step=3,
                            step_dependency_table=True, id_characteristic_table=4)  # fmt: skip
        if self.chance(0.3):
            pp.create_svc(net, ring[3], 500, -1000, u(1, 1.02), u(110, 160), controllable=self.chance(0.5))

    def series(self):
        net, u, ring = self.net, self.u, self.ring
        shunts = {name: u(-0.01, 0.01) for name in ["gf_pu", "bf_pu", "gt_pu", "bt_pu"]}
        pp.create_impedance(net, ring[2], ring[4], u(0, 0.02), u(0.05, 0.2), u(50, 150), **shunts, **self.on())
        if self.chance(0.6):
            pp.create_dcline(net, ring[1], ring[5], u(-20, 20), u(0, 8), u(0, 1), u(1, 1.02), u(1, 1.02), **self.on())
        if self.chance(0.2):
            pp.create_tcsc(net, ring[4], ring[6], 20, -200, 0, u(95, 120), controllable=False)

    def options(self):
        choices = {"trafo_model": "pi", "trafo3w_losses": self.pick(["mv", "lv", "star"]), "switch_rx_ratio": 0.5,
                   "voltage_depend_loads": False, "consider_line_temperature": True,
                   "neglect_open_switch_branches": True}  # fmt: skip
        self.net.user_pf_options = {name: value for name, value in choices.items() if self.chance(0.15)}

    def plain(self):
        """Begin again with a chain of buses, the only kind of net in which pandapower solves converters."""
        self.net, self.indices = pp.create_empty_network(), iter(range(40))
        self.ring = ring = [self.bus(110) for _ in range(7)]
        for a, b in pairwise(ring):
            self.line(a, b)
        pp.create_ext_grid(self.net, ring[0])
        pp.create_load(self.net, ring[6], 20, 5)
        return self.net, ring

    def compensator(self, control):
        (net, ring), u = self.plain(), self.u
        pp.create_switch(net, ring[6], self.bus(110), "b")
        pp.create_gen(net, ring[2], u(5, 15), u(1, 1.02), sn_mva=60)
        pp.create_ssc(net, ring[5], 0 if control else 1, 40, u(1, 1.02), u(1, 1.03), controllable=control)

    def oddity(self, k):
        """Add the k-th thing that gridshape does not follow, and return what the import must say."""
        net, ring = self.net, self.ring
        options = ["enforce_q_lims", "distributed_slack", "calculate_voltage_angles"]
        if (k := k % 11) < 3:
            net.user_pf_options[options[k]] = k < 2
            net.xward.drop(net.xward.index, inplace=True)
            return options[k]
        if k == 3:
            pp.create_impedance(net, ring[0], ring[4], 0.01, 0.1, 100, rtf_pu=0.02, xtf_pu=0.15)
            return "`impedance` 1 differs in its two directions"
        if k == 4:
            pp.create_sgen(net, self.feeders[1], 4)
            net.user_pf_options.pop("voltage_depend_loads", None)
            net.load["in_service"] = True
            return "const_z"
        if k == 5:
            net.trafo3w.loc[1, ["tap_at_star_point", "tap_changer_type", "tap_pos"]] = [True, "Ratio", 3]
            net.trafo3w.loc[1, ["tap_step_percent", "tap_step_degree"]] = [1.0, float("nan")]
            net.trafo3w.loc[1, "tap_dependency_table"] = False
            return "tap_at_star_point"
        if k == 6:
            pp.create_tcsc(net, ring[0], ring[4], 20, -200, -8, 110)
            return "set_p_to_mw"
        if k == 7:
            DiscreteTapControl(net, 1, 0.99, 1.01)
            return "`controller`"
        if k == 8:
            net.line["series_capacitor_ohm"] = 3.0
            return "`line.series_capacitor_ohm`"
        if k == 9:
            net["flywheel"] = pd.DataFrame({"bus": [ring[1]], "p_mw": [3.0], "in_service": [True]})
            return "`flywheel`"
        net, ring = self.plain()
        poles = [pp.create_bus_dc(net, 110) for _ in range(2)]
        pp.create_line_dc_from_parameters(net, *poles, 50, 0.02, 1)
        for bus, pole, mode, value in zip([ring[4], ring[6]], poles, ["vm_pu", "p_mw"], [1.0, 8.0]):
            pp.create_vsc(net, bus, pole, 0.2, 10, 0.3, control_mode_ac="q_mvar", control_value_ac=2.0,
                          control_mode_dc=mode, control_value_dc=value)  # fmt: skip
        return "`vsc` 0"


def solved(k, folder):
    """The k-th net, saved before and after its power flow."""
    for attempt in range(10):
        draw = Draw(1000 * k + attempt)
        named = draw.oddity(k // 3) if k % 3 == 2 else None
        if k % 15 == 1:
            draw.compensator(k % 2 == 1)
        net = draw.net
        paths = [str(folder / f"{k}-{state}.json") for state in ["unsolved", "solved"]]
        pp.to_json(net, paths[0])
        try:
            pp.runpp(net, init="auto" if len(net.vsc) + len(net.ssc) else "dc",
                     tolerance_mva=1e-10, max_iteration=30, numba=False)
        except (pp.LoadflowNotConverged, NotImplementedError, ValueError):
            continue
        live = net.res_bus.dropna(subset="vm_pu")
        if live.vm_pu.between(0.8, 1.2).all():
            pp.to_json(net, paths[1])
            voltages = {str(bus): [row.vm_pu, row.va_degree] for bus, row in live.iterrows()}
            return net, {"files": paths, "site": int(draw.ring[4]), "named": named, "voltages": voltages}
    raise RuntimeError(f"no draw of net {k} converges")


def main(folder, count):
    warnings.simplefilter("ignore")
    nets, records = zip(*(solved(k, Path(folder)) for k in range(int(count))))
    tables = {name for name, table in pp.create_empty_network().items() if isinstance(table, pd.DataFrame)}
    unused = {name for name in tables - NOT_DRAWN if not name.startswith(("res_", "_"))}
    print(
        json.dumps({"nets": records, "unused": sorted(name for name in unused if not any(len(n[name]) for n in nets))})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
