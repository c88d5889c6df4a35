//! What machines, governors and the network become.

use std::f64::consts::TAU;

use super::*;

#[test]
fn a_machine_keeps_its_reactance_exciter_and_whole_governor() {
    let grid = Trial::six().grid();
    let [coal, gas, dam] = ["1", "2", "3:1"].map(|name| generator(&grid, name));
    assert_close(&[coal.reactance, coal.inertia, coal.damping], &[0.25 / 3.0, 30.0, 6.0], 1e-9);
    assert_close(&[gas.reactance, gas.inertia, gas.output[0]], &[0.1, 16.0, 1.2], 1e-9);
    assert_close(&[dam.reactance, dam.inertia, dam.damping], &[0.2, 6.0, 1.5], 1e-9);
    assert_eq!([coal, gas, dam].map(|machine| machine.holds_voltage), [true, false, false]);
    assert_close(&coal.governors[0].numerator, &[60.0, 120.0], 1e-9);
    assert_close(&coal.governors[0].denominator, &[1.0, 8.0, 3.75], 1e-9);
    // The classical machine has no damping of its own, and gets a damper in place of any.
    assert!(gas.damping == 0.0 && gas.damper.is_some() && dam.governors.is_empty());
    says(&grid.warnings, "No damper in the data, so a typical machine's, on 1 unit (200 MVA): 2:1");
}

#[test]
fn a_damper_gives_the_synchronising_power_of_the_windings_at_one_hertz() {
    // With one winding, alike on both axes, 1/X(s) needs no load angle.
    let dyr = edit(DYR, MACHINE, "1 'GENROU' 1 0 0.05 0 0.05 5.0 0 1.0 1.0 1.0 1.0 0.25 0.2 0 0 /");
    let grid = Trial::psse(RAW, dyr).grid();
    let (coal, squared, turn) = (generator(&grid, "1"), 3.0 * 1.03_f64.powi(2), TAU * 0.05);
    let below = 1.0 + (0.25 * turn).powi(2);
    let windings =
        [coal.output[1] + squared * (1.0 + 0.25 * turn * turn) / below, squared * 0.75 * turn / below];
    // The source's spring and the damper are in series.
    let invert = |[re, im]: [f64; 2]| [re, -im].map(|part| part / (re * re + im * im));
    let damper = coal.damper.unwrap();
    let twist = invert([damper.stiffness, TAU * damper.damping]);
    let source = coal.output[1] + 1.03_f64.powi(2) / coal.reactance;
    assert_close(&invert([twist[0] + source.recip(), twist[1]]), &windings, 1e-8);
}

#[test]
fn a_step_up_transformer_in_the_record_adds_to_the_reactance() {
    let grid = Trial::psse(edit(RAW, "200.0,0.0,0.2,0.0,0.0", "200.0,0.0,0.2,0.0,0.15"), DYR).grid();
    assert_close(&[generator(&grid, "2").reactance], &[0.35 / 2.0], 1e-9);
}

#[test]
fn a_governor_gives_no_more_than_its_room_and_less_with_a_deadband() {
    // At 0.2 Hz the gas turbine is asked for 20 MW, and it runs at 120.
    let gain = |record: &str, events: &str| {
        let dyr = edit(DYR, "'GAST' 1 0.04 0.4 0.6 3.0 1.0 2.0 1.0 0.0 0.0", record);
        let grid = Trial::psse(RAW, dyr).event_table(format!("bus,power\n{events}\n")).grid();
        response(generator(&grid, "2"), 0.0)
    };
    let (fall, rise) = ("5,30", "5,-30");
    let tight = "'GAST' 1 0.04 0.4 0.6 3.0 1.0 2.0 0.625 0.55 0.0";
    assert_close(
        &[gain(tight, fall), gain(tight, rise), gain(tight, "5,30\n5,-30")],
        &[12.5, 25.0, 12.5],
        1e-9,
    );
    assert_eq!(gain("'GAST' 1 0.04 0.4 0.6 3.0 1.0 2.0 0.6 0.0 0.0", fall), 0.0);
    let banded = "'GASTD' 1 0.04 0.4 0.6 3.0 1.0 2.0 1.0 0.0 0.0 0.002 -0.001 0";
    assert_close(&[gain(banded, fall), gain(banded, rise)], &[37.5, 25.0], 1e-9);
}

#[test]
fn a_baseloaded_unit_has_no_governor() {
    let old = "2,'1',120.0,0.0,99.0,-99.0,1.02,0,0,200.0,0.0,0.2,0.0,0.0,1.0,1";
    let raw = edit(include_str!("../importing/files/six_v35.raw"), old, &format!("{old},100,200,0,1"));
    let import = Trial::psse(raw, DYR).import();
    assert!(generator(detailed(&import.study), "2").governors.is_empty());
    says(&import.summary.assumed, "Baseloaded");
}

#[test]
fn units_on_one_bus_merge_unless_an_event_names_them() {
    let raw = with_unit("1,'2',20.0,0.0,99.0,-99.0,1.03,0,100.0");
    let second =
        [MACHINE, "1 'TGOV1' 1 0.1 1.0 1.0 0.0 0.0 0.0 0.0 /"].map(|record| edit(record, "' 1 ", "' 2 "));
    let trial = Trial::psse(raw, format!("{DYR}{}\n", second.join("\n")));
    let merged = generator(&trial.grid(), "1").clone();
    let grid = trial.trips("1:2").grid();
    let parts = ["1", "1:2"].map(|name| generator(&grid, name));
    let figures = |g: &Generator| {
        [
            g.reactance.recip(),
            g.inertia,
            g.output[0],
            g.output[1],
            g.damper.unwrap().damping,
            response(g, 0.3),
        ]
    };
    let [a, b] = parts.map(figures);
    assert_close(&figures(&merged), &[0, 1, 2, 3, 4, 5].map(|k| a[k] + b[k]), 1e-8);
    assert_close(&[b[0], b[1], b[5]], &[4.0, 10.0, 10.0 / 1.3], 1e-9);
}

#[test]
fn every_format_gives_the_same_network_and_it_balances() {
    let expected = Trial::six().grid();
    // Generation inside a load is no part of the load, so here it is netted first.
    let netted = include_str!("../importing/files/six_v35.raw")
        .replace("100.0,25.0,0.0,0.0,0.0,0.0,1,1,0,10.0,5.0,1", "90.0,20.0");
    let others = [
        ("six.raw", include_str!("../importing/files/six_v30.raw")),
        ("six.raw", netted.as_str()),
        ("six.rawx", include_str!("../importing/files/six.rawx")),
        ("six.m", MATPOWER),
        ("psat.m", include_str!("../importing/files/six_psat.m")),
        ("six.json", include_str!("../importing/files/six_egret.json")),
        ("six.json", include_str!("../importing/files/six_powermodels.json")),
    ];
    for (name, text) in others {
        let trial = if name == "psat.m" {
            Trial::of(name, text)
        } else {
            Trial::of(name, text).dynamics("d.dyr", DYR)
        };
        assert_close(&network_numbers(&trial.grid()), &network_numbers(&expected), 1e-8);
    }
    // What the machines give is drawn by the loads and lost in the branches.
    let bus = |number: u64| expected.network.buses[number as usize - 1];
    let losses = expected.network.branches.iter().map(|line| {
        let (near, far, angle) = (
            bus(line.from).voltage / line.tap,
            bus(line.to).voltage,
            bus(line.from).angle - bus(line.to).angle,
        );
        (near * near + far * far - 2.0 * near * far * angle.cos()) * line.resistance
            / line.resistance.hypot(line.reactance).powi(2)
    });
    let given: f64 = expected.generators.iter().map(|generator| generator.output[0]).sum();
    assert_close(&[given], &[3.2 + losses.sum::<f64>()], 1e-8);
}

#[test]
fn typical_values_go_to_machines_only() {
    let raw = edit(
        &with_unit("5,'1',0.0,0.0,99.0,-99.0,1.0,0,300.0,0,0.2,0,0,1,1,100,300,0"),
        "'CITY',220.0,1",
        "'CITY',220.0,2",
    );
    let compensator = format!("{DYR}5 'CSVGN1' 1 100 0.1 0.1 0.1 0.1 0.1 0 1 0 100 /\n");
    let load = edit(MATPOWER, "mpc.gen = [", "mpc.gen = [\n5 -20 0 0 0 1 100 1 0 -20;");
    let idle = edit(MATPOWER, "mpc.gen = [", "mpc.gen = [\n5 0 0 50 -50 1 100 1 0 0;");
    for trial in [Trial::psse(raw, compensator), Trial::of("six.m", load), Trial::of("six.m", idle)] {
        let grid = trial.with(|request| request.typical = true).grid();
        assert_eq!(grid.generators.iter().map(|generator| generator.bus).collect::<Vec<_>>(), [1, 2, 3]);
    }
}

#[test]
fn typical_values_are_at_a_credible_rating_and_stay_in_the_warnings() {
    let small = edit(MATPOWER, "3 60 0 99 -99 1.01 100 1 100 0", "3 4 0 99 -99 1.01 100 1 5 0");
    let import = Trial::of("six.m", small).with(|request| request.typical = true).import();
    let grid = detailed(&import.study);
    let unit = generator(grid, "3:1");
    assert_close(&[unit.inertia, response(unit, 0.0), unit.reactance], &[0.5, 1.25, 0.22 / 0.0625], 1e-9);
    says(&import.summary.assumed, "no rating that fits");
    says(&detailed(&AnyStudy::parse(&import.to_toml()).unwrap()).warnings, "Typical values (--typical)");
}

#[test]
fn a_small_unit_is_not_asked_to_hold_the_grids_reactive_power() {
    // To keep its bus at 0.95 pu, a unit of 2 MVA would have to draw over 30 Mvar.
    let raw = edit(RAW, "3,'1',60.0,0.0,99.0,-99.0,1.01,0,100.0", "3,'1',1.0,0.0,99.0,-99.0,0.95,0,2.0");
    let trial = Trial::psse(raw, DYR).trips("2:1");
    let (beside, replaced) = (trial.import(), trial.replacing("3").import());
    let found =
        [generator(detailed(&beside.study), "3").output[1], detailed(&replaced.study).sites[0].output[1]];
    assert_close(&found, &[10.0, 7.5].map(|reactance| -0.25 * 0.95 * 0.95 / reactance), 1e-9);
    for import in [beside, replaced] {
        says(&import.summary.warnings, "the excess is a constant injection, on 1 unit (2 MVA): 3:1");
        gridshape::evaluate(&import.study, &detailed(&import.study).typical()).expect("it is stable");
    }
}
