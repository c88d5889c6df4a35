"""Save a pandapower net unsolved, and print the voltages of pandapower's own power flow as JSON.

Usage: pandapower_net.py SOURCE OUT.
"""

import json
import sys

import pandapower as pp


def main(source, out):
    net = pp.from_json(source)
    pp.reset_results(net)
    pp.to_json(net, out)
    pp.runpp(net, calculate_voltage_angles=True, tolerance_mva=1e-9, numba=False)
    print(json.dumps({str(bus): [row.vm_pu, row.va_degree] for bus, row in net.res_bus.iterrows()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
