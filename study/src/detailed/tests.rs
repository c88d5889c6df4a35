//! Whole detailed studies: what is read, what is refused and where, what reads back, and what is generated.

use gridshape_common::ErrorKind;
use gridshape_grid::detailed::{Branch, Bus, Damper, Step};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{AnyStudy, SiteFile, Study};

const SMALL: &str = include_str!("../../fixtures/study-format-2.toml");

#[test]
fn a_stored_study_is_read_to_the_same_numbers() {
    let AnyStudy::Detailed(study) = AnyStudy::parse(SMALL).unwrap() else { panic!("a paper study") };
    let (grid, code, limits) = (study.grid(), study.grid().requirements, study.private()[0].limits);
    assert_eq!(
        [code.nadir, code.rocof, code.overshoot, code.bus_nadir, code.bus_rocof].map(Option::unwrap),
        [0.01, 0.0125, 0.5, 0.02, 0.025]
    );
    assert_eq!(
        [code.steady_state, code.rocof_window, code.hold, code.margin, code.support_price],
        [0.005, 0.25, 600.0, 0.03, 2.0]
    );
    assert_eq!((&grid.events[0].trips[..], grid.events[0].step), (&["4:1".to_owned()][..], None));
    assert_eq!(grid.events[1].step, Some(Step { bus: 3, power: -0.2 }));
    let sites: Vec<_> = grid.sites.iter().map(|site| (site.rating, site.reactance, site.output)).collect();
    assert_eq!(sites, [(0.5, 0.4, [0.1, 0.05]), (0.75, 0.15 / 0.75, [0.0; 2])]);
    assert_eq!(
        (limits.damping, limits.headroom, limits.energy),
        (Some([1.0, 90.0]), Some(0.35), Some(360.0))
    );
    let [steam, bare] = &grid.generators[..] else { panic!("two generators") };
    assert_eq!((steam.inertia, steam.damping, steam.holds_voltage), (20.0, 0.5, true));
    assert_eq!(steam.damper, Some(Damper { stiffness: 9.0, damping: 1.2 }));
    assert_eq!(steam.governors[0].denominator, [1.0, 7.5, 3.5]);
    assert_eq!((bare.damping, bare.damper, bare.holds_voltage, bare.governors.len()), (0.0, None, false, 0));
    let bus = Bus { number: 2, voltage: 1.01, angle: -0.05, load: [0.5, 0.1], shunt: [0.0, 0.02] };
    let branch =
        Branch { from: 4, to: 3, resistance: 0.0, reactance: 0.1, charging: 0.0, tap: 1.005, shift: 0.001 };
    let network = &grid.network;
    assert_eq!((network.load_exponents, network.buses[1], network.branches[3]), ([1.5, 2.0], bus, branch));
    assert_eq!(grid.warnings, ["unit 4:1 has no governor record"]);
}

#[test]
fn a_site_file_has_format_2_only_with_its_keys() {
    let stored = include_str!("../../fixtures/site-format-2.toml");
    let mut site = SiteFile::parse(stored).unwrap();
    let limits = &mut site.private.limits;
    assert_eq!((site.rating, limits.headroom, limits.energy), (Some(0.5), Some(0.35), Some(360.0)));
    assert!(stored.ends_with(&site.to_toml()));
    (site.rating, site.private.limits.energy) = (None, None);
    assert!(site.to_toml().starts_with("format = 2\n"));
    site.private.limits.headroom = None;
    assert!(site.to_toml().starts_with("format = 1\n"));
}

#[test]
fn each_kind_of_study_is_named_where_the_other_is_wanted() {
    assert!(Study::parse(SMALL).unwrap_err().cause().contains("this command or call takes a paper study"));
    assert!(DetailedStudy::parse(Study::EXAMPLE).unwrap_err().cause().starts_with("this is a paper study"));
    assert!(matches!(AnyStudy::parse(Study::EXAMPLE), Ok(AnyStudy::Paper(_))));
}

#[test]
fn each_fault_is_named_at_its_line() {
    for (from, to, line, words) in [
        ("format = 2", "format = 1", 2, "`requirements` belongs to a detailed study"),
        ("format = 2", "format = 3", 2, "format is 3"),
        ("format = 2", "", 1, "no `format`"),
        ("[\"unit 4:1 has no governor record\"]", "[4]", 6, "a list of texts"),
        ("steady_state = \"300 mHz\"", "", 7, "no `steady_state`"),
        ("\"59.4 Hz\"", "59.4", 9, "as in \"0.5 Hz\" or \"59.5 Hz\""),
        ("\"59.4 Hz\"", "\"49.5 Hz\"", 9, "no bound for a grid that runs at 60 Hz"),
        ("\"59.4 Hz\"", "\"60 Hz\"", 9, "no bound"),
        ("\"0.75 Hz/s\"", "\"0.75 Hz\"", 10, "not a unit of RoCoF"),
        ("margin = 0.03", "margin = 3", 16, "a share of each bound"),
        ("[\"4:1\"]", "[\"4:2\"]", 20, "the nearest is \"4:1\""),
        ("[\"4:1\"]", "[\"4:1\", \"4:1\"]", 20, "twice"),
        ("[\"4:1\"]", "\"4:1\"", 20, "a list of texts"),
        ("trips = [\"4:1\"]", "", 18, "nothing happens"),
        ("\"load lost\"", "\"trip 4:1\"", 22, "duplicate event name"),
        ("bus = 3", "", 21, "only one of `bus` and `power`"),
        ("bus = 3", "bus = 9", 23, "the network does not have"),
        ("\"-20 MW\"", "0", 24, "nothing happens"),
        ("rating = \"50 MVA\"", "", 25, "no `rating`"),
        ("\"50 MVA\"", "0", 29, "a rating is positive"),
        ("reactance = 0.4", "reactance = 0", 30, "reactance is positive"),
        ("\"5 Mvar\"", "\"5 MW\"", 31, "not a unit of reactive power"),
        ("\"35 MW\"", "-1", 34, "headroom is positive"),
        ("\"10 MWh\"", "\"10 MW\"", 35, "not a unit of energy"),
        ("\"south\"", "\"North\"", 41, "duplicate site name"),
        ("rating = 0.75", "rating = 0.75\noutput = [0.75, 0]", 44, "no headroom"),
        ("rating = 0.75", "rating = 0.75\nlimits.damping = [0.1, 0.5]", 44, "contradict the defaults"),
        ("[9.0, 1.2]", "[9.0, 0]", 51, "both its numbers are positive"),
        ("holds_voltage = true", "holds_voltage = 1", 52, "true or false"),
        ("[40.0, 84.0]", "[40.0, 84.0, 1, 1]", 53, "more terms than its denominator"),
        ("[40.0, 84.0]", "[-40.0]", 53, "power rises as speed falls"),
        ("[40.0, 84.0]", "[]", 53, "has 0 terms"),
        ("[1.0, 7.5, 3.5]", "[0, 7.5, 3.5]", 53, "starts with zero"),
        ("[1.0, 7.5, 3.5]", "[1.0, 7.5, 0]", 53, "ends with zero"),
        ("[1.0, 7.5, 3.5]", "[1.0, 1, 1, 2]", 53, "does not decay"),
        ("name = \"4:1\"", "name = \"1:1\"", 55, "duplicate generator name"),
        ("[2, 1.01, -0.05,", "[1, 1.01, -0.05,", 64, "listed twice"),
        ("[2, 1.01, -0.05,", "[2, 138, -0.05,", 64, "near 1"),
        ("[2, 1.01, -0.05,", "[2, 1.01, -35,", 64, "in radians"),
        ("[2, 1.01, -0.05,", "[2, 1.01,", 64, "seven numbers"),
        ("[4, 3, 0.0, 0.1,", "[2, 3, 0.0, 0.1,", 66, "no path joins bus 4 to bus 1"),
        ("[4, 3, 0.0, 0.1,", "[4, 4, 0.0, 0.1,", 72, "to itself"),
        ("[4, 3, 0.0, 0.1,", "[4, 5, 0.0, 0.1,", 72, "the network does not have"),
        ("[4, 3, 0.0, 0.1,", "[4, 3, 0.0, 0.0,", 72, "no impedance"),
        ("1.005", "0", 72, "1 for a line"),
    ] {
        let error = AnyStudy::parse(&SMALL.replacen(from, to, 1)).map(drop).expect_err(to);
        let message = error.to_string();
        assert!(message.starts_with(&format!("line {line}: ")) && message.contains(words), "{to}: {message}");
        assert_eq!(error.kind(), ErrorKind::Input);
    }
}

#[test]
fn a_grid_of_inverters_alone_is_valid_and_one_past_a_limit_is_not() {
    let study = DetailedStudy::parse(SMALL).unwrap();
    let changed = |change: fn(&mut Grid)| {
        let mut grid = study.grid().clone();
        change(&mut grid);
        DetailedStudy::new(grid, study.private().to_vec()).map(drop).map_err(|e| e.cause().to_owned())
    };
    assert_eq!(changed(|grid| (grid.generators, grid.events) = (vec![], grid.events.split_off(1))), Ok(()));
    assert_eq!(changed(|grid| grid.events.clear()).unwrap_err(), "the study has no event");
    let crowded = changed(|grid| grid.events.resize(10_001, grid.events[0].clone()));
    assert_eq!(crowded.unwrap_err(), "the study has 10001 events, and the limit is 10000");
}

/// The largest imbalance of power at a bus, from the bus admittance matrix in polar form.
fn imbalance(grid: &Grid) -> f64 {
    let buses = &grid.network.buses;
    let mut left: Vec<[f64; 2]> = buses.iter().map(|bus| bus.load).collect();
    let mut add = |bus: u64, size: f64, angle: f64| {
        let entry = &mut left[bus as usize - 1];
        *entry = [entry[0] + size * angle.cos(), entry[1] + size * angle.sin()];
    };
    for unit in &grid.generators {
        add(unit.bus, -unit.output[0].hypot(unit.output[1]), unit.output[1].atan2(unit.output[0]));
    }
    for line in &grid.network.branches {
        let (size, angle) = (line.resistance.hypot(line.reactance), line.reactance.atan2(line.resistance));
        for [near, far] in
            [[line.from, line.to], [line.to, line.from]].map(|ends| ends.map(|k| buses[k as usize - 1]))
        {
            add(near.number, near.voltage.powi(2) / size, angle);
            add(near.number, -near.voltage * far.voltage / size, angle + near.angle - far.angle);
            add(near.number, near.voltage.powi(2) * line.charging / 2.0, -std::f64::consts::FRAC_PI_2);
        }
    }
    left.iter().map(|[p, q]| p.hypot(*q)).fold(0.0, f64::max)
}

#[test]
fn generated_grids_balance_at_ordinary_voltages() {
    for (seed, (buses, sites)) in
        [(2, 1), (2, 2), (5, 3), (12, 3), (40, 5), (300, 300), (900, 20)].into_iter().enumerate()
    {
        let study = DetailedStudy::generate(buses, sites, seed as u64).unwrap();
        let grid = study.grid();
        assert_eq!((grid.network.buses.len(), grid.sites.len()), (buses, sites));
        assert!(imbalance(grid) < 1e-8, "{buses} buses: {}", imbalance(grid));
        assert!(grid.network.buses.iter().all(|bus| (0.93..1.05).contains(&bus.voltage)), "{buses} buses");
        assert_eq!(DetailedStudy::parse(&study.to_toml(&[])).unwrap().grid(), grid);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn files_read_back_to_the_bit(scale in 1e-3..1.0_f64, label in "\\PC{0,20}", warning in any::<String>()) {
        let small = DetailedStudy::parse(SMALL).unwrap();
        let (mut grid, mut private) = (small.grid().clone(), small.private().to_vec());
        (grid.generators[1].name, grid.events[0].trips[0]) = (format!("\"{label}\\"), format!("\"{label}\\"));
        grid.warnings.push(format!("{warning}\n'''\r\"\"\"\u{1b}"));
        (grid.requirements.nadir, grid.network.buses[2].load[1]) = (Some(scale), -scale / 3.0);
        private[1].limits.energy = Some(scale * 7.0);
        let study = DetailedStudy::new(grid, private).unwrap();
        let read = DetailedStudy::parse(&study.to_toml(&[warning])).unwrap();
        prop_assert_eq!((read.grid(), read.private()), (study.grid(), study.private()));
    }

    #[test]
    fn a_cut_file_is_never_taken_for_a_whole_one(end in 0..SMALL.len() - 1) {
        prop_assert!(AnyStudy::parse(&SMALL[..SMALL.floor_char_boundary(end)]).is_err());
    }

    #[test]
    fn a_mangled_file_is_read_or_refused_at_a_line(at in 0..SMALL.len(), length in 0..6usize, with in "[-0-9e.,\"\\[\\]{}=\n a]{0,4}") {
        let mut text = SMALL.to_owned();
        text.replace_range(SMALL.floor_char_boundary(at)..SMALL.floor_char_boundary(at + length), &with);
        if let Err(error) = AnyStudy::parse(&text) {
            prop_assert!(error.to_string().starts_with("line "), "{}", error);
        }
    }
}
