//! The public data's small files that are easily misread, each against the answer that its folder states.

use std::collections::BTreeSet;

use serde_json::Value;

use super::*;
use crate::support::{data, run};

/// What an import must give. Figures are right to their last digit.
enum Right {
    /// A bus's inertia, damping, turbine gain or turbine time, by its place among those.
    Machine(u64, usize, &'static str),
    NoMachine(u64),
    Magnitude(u64, &'static str),
    Angle(u64, &'static str),
    Weight(u64, u64, &'static str),
    Says(&'static str),
    Refused(&'static str),
}

use Right::*;

const PSSE: &str = "g.raw d.dyr --sites 4,6";
const NET: &str = "net.json --typical --sites 4,6";
const SIX: Right = Weight(4, 5, "12.99167");

const SAMPLES: [(&str, &str, &[Right]); 30] = [
    ("binary-inputs-message", "six.mat --typical --sites 4,6", &[SIX]),
    ("binary-inputs-message", "six.m six.xlsx --sites 4,6", &[SIX, Machine(1, 0, "30.00")]),
    ("dyr-bus-by-name", PSSE, &[Refused("d.dyr:")]),
    (
        "dyr-common-models-unknown",
        "g.raw wsieg1.dyr --sites 4,6",
        &[Machine(1, 2, "30.00"), Machine(1, 3, "3.30")],
    ),
    (
        "dyr-common-models-unknown",
        "g.raw tgov1du.dyr --sites 4,6",
        &[Machine(1, 2, "60.00"), Machine(1, 3, "6.00")],
    ),
    ("dyr-common-models-unknown", "g.raw gentpju1.dyr --sites 4,6", &[Machine(1, 0, "30.00")]),
    ("dyr-extreme-turbine-time", PSSE, &[Says("A turbine time outside")]),
    ("dyr-heading-swallows-record", PSSE, &[Machine(1, 2, "60.00"), Machine(1, 3, "6.00")]),
    ("impossible-advice", "one.m --typical --sites random:1", &[Refused("--sites")]),
    ("impossible-advice", "g.raw inv.dyr --sites inverters", &[NoMachine(1)]),
    ("impossible-advice", "g.raw inv.dyr --typical --sites inverters", &[NoMachine(1)]),
    ("matpower-simple-code", "a.m --typical --sites 4,6", &[SIX]),
    ("matpower-simple-code", "b.m --typical --sites 4,6", &[SIX]),
    ("matpower-simple-code", "c.m --typical --sites 4,6", &[Weight(4, 6, "0.00000")]),
    ("pp-dcline-negative", NET, &[Says("Swing bus 1: 146.3 MW")]),
    (
        "pp-ext-grid-angle",
        "net.json --typical --sites 2",
        &[Magnitude(2, "1.0117"), Angle(2, "-121.30"), Angle(1, "29.80")],
    ),
    ("pp-line-to-dead-bus", NET, &[Magnitude(5, "1.0265")]),
    ("pp-sgen-not-inverter", NET, &[Says("is taken for a synchronous machine"), Says("--template")]),
    ("pp-shunt-table", NET, &[Magnitude(5, "1.0343")]),
    ("pp-tap-table", NET, &[Magnitude(5, "1.0335"), Angle(2, "1.51")]),
    ("raw-parallel-same-id", PSSE, &[Says("--keep-parallel")]),
    ("raw-parallel-same-id", "g.raw d.dyr --sites 4,6 --keep-parallel", &[SIX]),
    ("raw-revision-36", PSSE, &[SIX]),
    ("raw-step-up-in-generator", PSSE, &[NoMachine(3), Machine(7, 0, "6.00"), Weight(3, 7, "6.3")]),
    ("raw-unit-on-load-bus", PSSE, &[Machine(2, 0, "80.00"), Angle(2, "23.91")]),
    ("raw-v23-taken-for-30", "g.raw --typical --sites 4", &[Refused("an old layout")]),
    ("raw-vsc-power-factor", PSSE, &[Weight(4, 5, "13.006")]),
    (
        "sites-inverters-removes-machines",
        "g.raw d.dyr --sites inverters",
        &[Says("also removes the machines")],
    ),
    ("typical-ignores-pmax", "g.m --typical --sites 4,6", &[Machine(3, 0, "0.50"), Machine(3, 2, "1.25")]),
    ("typical-on-non-machines", "g.raw d.dyr --sites 4,6 --typical", &[NoMachine(5)]),
];

#[test]
#[ignore = "needs the public data"]
fn every_sample_gives_its_right_answer() {
    let folders = std::fs::read_dir(data("imports"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    assert_eq!(folders.collect::<BTreeSet<_>>(), SAMPLES.iter().map(|sample| sample.0.to_owned()).collect());
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("study.toml");
    for (folder, arguments, rights) in SAMPLES {
        println!("{folder}: {arguments}");
        let arguments: Vec<&str> = ["import", "--json", "-o", path.to_str().unwrap()]
            .into_iter()
            .chain(arguments.split(' '))
            .collect();
        let ran = run(data(&format!("imports/{folder}")), &arguments);
        if let [Refused(cause)] = rights {
            ran.exits(2).says(cause);
            continue;
        }
        let (told, study) = (ran.exits(0).json(), gridshape_study::Study::read(&path).unwrap());
        rights.iter().for_each(|right| check(right, &told, study.grid()));
    }
}

fn check(right: &Right, told: &Value, grid: &Grid) {
    let machine = |bus: u64| grid.generators.iter().find(|generator| generator.bus == bus);
    let voltage = |bus: u64, part: usize| {
        let mut voltages = told["operating_point"]["voltages"].as_array().unwrap().iter();
        voltages.find(|voltage| voltage[0] == bus).unwrap()[part].as_f64().unwrap()
    };
    let (found, expected) = match *right {
        Machine(bus, k, value) => {
            (machine(bus).map(|g| [g.inertia, g.damping, g.turbine_gain, g.turbine_time][k]).unwrap(), value)
        }
        Magnitude(bus, value) => (voltage(bus, 1), value),
        Angle(bus, value) => (voltage(bus, 2), value),
        Weight(from, to, value) => (
            grid.lines.iter().find(|line| (line.from, line.to) == (from, to)).map_or(0.0, |line| line.weight),
            value,
        ),
        NoMachine(bus) => return assert!(machine(bus).is_none()),
        Says(text) | Refused(text) => return says(&[told["summary"].to_string()], text),
    };
    let decimals = expected.split_once('.').unwrap().1.len();
    assert_eq!(format!("{found:.decimals$}"), expected);
}
