//! The site, event and dynamics tables read alike however they are spelt.

use super::*;

/// A table's headings, their units, and its rows.
type Table = &'static [&'static [&'static str]];

const SITES: Table = &[
    &["bus", "name", "rating", "reactance", "headroom", "energy", "max_inertia"],
    &["", "", "MVA", "pu", "MW", "MWh", "s"],
    &["4", "Þórshöfn", "80.5", "0.2", "60.25", "9.5", "12.5"],
    &["6", "east", "40", "", "30", "2.75", ""],
];
const EVENTS: Table = &[
    &["name", "trips", "bus", "power"],
    &["", "", "", "MW"],
    &["dam", "3:1", "", ""],
    &["smelter", "", "5", "-40.5"],
];
const DYNAMICS: Table = &[
    &["bus", "id", "mva", "h", "droop", "turbine_time", "reactance", "exciter", "deadband"],
    &["", "", "MVA", "s", "pu", "s", "pu", "", "Hz"],
    &["1", "1", "300", "5.5", "0.05", "6.5", "0.25", "yes", "0.05"],
    &["2", "1", "200", "4", "0.04", "1", "", "no", ""],
    &["3", "1", "100", "3", "", "", "0.2", "", ""],
];

/// The table in many spellings, the plain one first.
fn spellings(table: Table) -> Vec<Vec<u8>> {
    let lines = |rows: &[&[&str]], separator: &str| {
        rows.iter().map(|row| row.join(separator) + "\n").collect::<String>()
    };
    let bare = [&table[..1], &table[2..]].concat();
    let plain = lines(&bare, ",");
    let headed = |form: &dyn Fn(&str, &str) -> String| {
        let heading =
            |(name, unit): (&&str, &&str)| if unit.is_empty() { name.to_string() } else { form(name, unit) };
        table[0].iter().zip(table[1]).map(heading).collect::<Vec<_>>().join(",")
            + "\n"
            + &lines(&table[2..], ",")
    };
    let (header, rows) = plain.split_once('\n').unwrap();
    let texts = [
        plain.clone(),
        lines(table, ","),
        lines(table, ";").replace('.', ","),
        lines(&bare, "\t"),
        lines(&bare, " , "),
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        format!("Spring review\n\n{header}\n\n{rows},,,\n"),
        format!("{}\n{rows}", header.to_uppercase().replace('_', " ")),
        lines(&bare, "\",\"").lines().map(|line| format!("\"{line}\"\n")).collect(),
        headed(&|name, unit| format!("{name} ({unit})")),
        headed(&|name, unit| format!("{name} [{unit}]")),
    ];
    let wide = format!("\u{feff}{}", lines(table, "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let western = plain.chars().map(|c| c as u8).collect();
    texts.into_iter().map(String::into_bytes).chain([wide, western]).collect()
}

#[test]
fn each_table_reads_alike_in_every_spelling() {
    type Use = fn(&[u8]) -> Trial;
    let uses: [(Table, Use); 3] = [
        (SITES, |file| Trial::six().site_table(file)),
        (EVENTS, |file| Trial::six().event_table(file)),
        (DYNAMICS, |file| Trial::six().dynamics("machines.csv", file)),
    ];
    for (table, trial) in uses {
        let studies: Vec<String> =
            spellings(table).iter().map(|file| trial(file).import().study.to_toml(&[])).collect();
        for (k, study) in studies.iter().enumerate() {
            assert_eq!(study, &studies[0], "spelling {k} of {:?}", table[0]);
        }
    }
}

#[test]
fn the_dynamics_table_gives_reactances_exciters_and_deadbands() {
    let grid = Trial::six().dynamics("machines.csv", &spellings(DYNAMICS)[0]).grid();
    let [coal, gas] = ["1", "2"].map(|name| generator(&grid, name));
    assert_close(
        &[coal.inertia, coal.reactance, response(coal, 0.1)],
        &[33.0, 0.25 / 3.0, 45.0 / 1.65],
        1e-9,
    );
    // With none in the table, the reactance is the RAW file's.
    assert_close(&[gas.reactance], &[0.1], 1e-9);
    assert_eq!([coal.holds_voltage, gas.holds_voltage], [true, false]);
    Trial::six().dynamics("m.csv", "bus,h,reactance\n1,5,25\n").refused("write 0.2 or 20%");
    Trial::six().dynamics("m.csv", "bus,h,deadband\n1,5,36\n").refused("write it as 36 mHz");
}

#[test]
fn a_template_from_a_dyr_file_keeps_what_a_table_can_hold() {
    let trial = Trial::six();
    let (expected, template) = (trial.grid(), trial.request.template().unwrap());
    let figures = |grid: &Grid| -> Vec<f64> {
        let own =
            |g: &Generator| [g.inertia, g.damping, g.reactance, response(g, 0.0), f64::from(g.holds_voltage)];
        grid.generators.iter().flat_map(own).collect()
    };
    assert_close(&figures(&trial.dynamics("machines.csv", template).grid()), &figures(&expected), 1e-9);
}
