"""run_andes.py RAW DYR [BUS MW]: what ANDES, as it is installed, makes of two files, as JSON.

With a bus, its load steps up after one second, and the centre of inertia's fall in speed is traced.
"""

import json
import logging
import sys

import andes

START = 1.0

andes.config_logger(stream_level=logging.ERROR, file=False)
raw, dyr, *step = sys.argv[1:]
system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)
if step:
    load = system.PQ.idx.v[system.PQ.bus.v.index(int(step[0]))]
    amount = float(step[1]) / system.config.mva
    system.add("Alter", {"model": "PQ", "dev": load, "src": "Ppf", "attr": "v", "method": "+", "amount": amount, "t": START})
    system.PQ.config.p2p, system.PQ.config.p2z = 1.0, 0.0
system.setup()
found = {"solved": bool(system.PFlow.run()), "voltages": dict(zip(system.Bus.idx.v, system.Bus.v.v.tolist()))}
system.TDS.config.no_tqdm, system.TDS.config.tf, system.TDS.config.tstep = 1, START + 6, 0.01
system.TDS.init()
machines = system.GENCLS
found |= {"at_rest": bool(system.TDS.test_ok), "classical": machines.n}
if step:
    assert system.TDS.run(no_summary=True)
    series = system.dae.ts
    fall = 1 - series.x[:, machines.omega.a] @ machines.M.v / machines.M.v.sum()
    found["trace"] = [(time - START, value) for time, value in zip(series.t.tolist(), fall.tolist()) if time > START]
print(json.dumps(found))
