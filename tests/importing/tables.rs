//! The tables of dynamics and of sites, as spreadsheets save them.

use super::*;

const SITES: &str = include_str!("files/sites.csv");

fn tables(dynamics: &[u8], sites: &[u8]) -> Result<Import> {
    import_with(&[("six.m", MATPOWER.as_bytes()), ("six.csv", dynamics), ("sites.csv", sites)], |r| {
        r.sites = None
    })
}

fn dynamics(table: &str) -> Result<Import> {
    tables(table.as_bytes(), SITES.as_bytes())
}

#[test]
fn a_site_table_gives_names_limits_and_prices() {
    let import = same(dynamics(TABLE));
    let (place, private) = (&import.study.grid().sites[0], &import.study.private()[0]);
    assert_eq!((&*place.name, place.bus, place.operator.as_deref()), ("west", 4, Some("Vestanátt")));
    assert_eq!(
        (private.limits.inertia, private.limits.shaping_gain),
        (Some([0.5, 12.5]), Some([0.0, 150.0]))
    );
    assert_eq!(private.price.to_array(), [0.01, 0.25, 0.0, 0.0]);
    let in_units =
        tables(TABLE.as_bytes(), b"bus,Max inertia (MW s),max_damping\n4,500,0.5 GW/Hz\n").unwrap();
    let limits = in_units.study.private()[0].limits;
    assert_eq!([limits.inertia.unwrap()[1], limits.damping.unwrap()[1]], [10.0, 300.0]);
}

#[test]
fn every_way_of_saving_a_table_reads_alike() {
    let ways: [fn(&str) -> Vec<u8>; 9] = [
        |text| format!("\u{feff}{text}").into(),
        |text| {
            format!("\u{feff}{}", text.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect()
        },
        |text| text.replace('\n', "\r\n").chars().map(|c| c as u8).collect(),
        |text| text.replace(',', ";").replace('.', ",").into(),
        |text| format!("sep=;\n{}", text.replace(',', ";")).into(),
        |text| {
            text.split_once('\n')
                .map(|(head, rest)| format!("{}\n{rest}", head.to_uppercase().replace('_', " ")))
                .unwrap()
                .into()
        },
        |text| text.replace('\n', "\n\n,,,\n").into(),
        |text| format!("Units, by bus; winter 2026\n\n{text}").into(),
        |text| {
            text.lines()
                .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ",")))
                .collect::<String>()
                .into()
        },
    ];
    let expected = dynamics(TABLE).unwrap().study.to_toml(&[]);
    for (k, save) in ways.into_iter().enumerate() {
        assert_eq!(tables(&save(TABLE), &save(SITES)).unwrap().study.to_toml(&[]), expected, "way {k}");
    }
    same(dynamics(&edit(&edit(TABLE, "0.05", "5%"), "0.04", "4 %")));
    same(dynamics("Bus,H (s),Damping,Droop (%),Turbine time [s]\n1,5,2,5,6\n2,4,,4,1\n3,3,1.5\n"));
}

#[test]
fn a_unit_may_stand_in_a_heading_or_in_a_row_of_its_own() {
    const ROWS: &str = "1,5,2,5,6000\n2,4,,4,1000\n3,3,1.5,,\n";
    let heads = [
        "bus,h,damping,droop,turbine_time\n,s,pu,%,ms",
        "bus,h,damping,droop,turbine_time\n#,[MWs/MVA],(p.u.),percent,[ms]",
        "bus,h,damping,droop,turbine_time\nUnits,sec,-,%,ms",
        "no.,s,-,%,ms\nbus,h,damping,droop,turbine_time",
        "bus,h (s),damping,droop (%),turbine_time\n-,s,-,-,ms",
        "bus_number,h_s,damping_pu,droop_pct,turbine_time_ms",
        "Bus No.,H / s,Damping,Droop in %,Turbine time in ms",
    ];
    for head in heads {
        same(dynamics(&format!("{head}\n{ROWS}")));
    }
    refused(
        dynamics(&format!("bus,h,damping,droop,turbine_time (s)\n,s,,%,ms\n{ROWS}")),
        "six.csv:2: `turbine_time` is in s by",
    );
    refused(
        dynamics(&format!("bus,h,damping,droop,turbine_time\n,s,,%,cycles\n{ROWS}")),
        "does not take the unit \"cycles\"",
    );
    let priced = |table: &str| {
        tables(TABLE.as_bytes(), table.as_bytes()).map(|import| import.study.private()[0].price.inertia)
    };
    for table in ["bus,price_inertia\n-,€\n4,0.25\n", "bus,price_inertia\n4,$0.25\n"] {
        assert_eq!(priced(table).unwrap(), 0.25);
    }
    assert!(priced("bus,price_inertia (€/MW)\n4,0.25\n").is_err());
    says(
        &same(dynamics(&format!("{TABLE}#4,1,50,3\n"))).summary.warnings,
        "are comments, and not read: line 5",
    );
    refused(dynamics("bus,h\n#N/A,5\n2,4\n"), "six.csv:2: `bus` is \"#N/A\"");
}

/// openpyxl wrote both files. The first has a sheet for each table, with titles, a row of units, percentages and a
/// hidden older sheet. The second has a formula with no saved value in its fourth row, and two sheets of sites.
#[test]
fn a_workbook_reads_like_its_csv_files() {
    const WORKBOOK: &[u8] = include_bytes!("files/tables.xlsx");
    const DOUBTFUL: &[u8] = include_bytes!("files/doubtful.xlsx");
    let import = |dynamics: &[u8], sites: &[u8]| {
        import_with(&[("six.m", MATPOWER.as_bytes()), ("a.xlsx", dynamics), ("b.xlsx", sites)], |r| {
            r.sites = None
        })
    };
    let found = import(WORKBOOK, WORKBOOK).unwrap();
    assert_eq!(found.study.to_toml(&[]), dynamics(TABLE).unwrap().study.to_toml(&[]));
    says(&found.summary.read, "\"Machines\" is read");
    refused(import(DOUBTFUL, WORKBOOK), "a.xlsx:4: `h` is \"(a formula with no saved value)\"");
    refused(import(WORKBOOK, DOUBTFUL), "the sheets \"2030\", \"2035\" fit this table equally well");
    refused(import(&WORKBOOK[..WORKBOOK.len() / 2], WORKBOOK), "a damaged or locked one");
    refused(import(b"\xd0\xcf\x11\xe0\0", WORKBOOK), ".xls and .ods files are not read");
}

#[test]
fn doubtful_tables_are_refused_with_their_cause() {
    let faults = [
        ("bus;mva;h\n1;1,250;5\n".into(), "six.csv:2: `mva` is \"1,250\", which is ambiguous"),
        (edit(TABLE, "1.5", "1,5"), "six.csv:4: this row has 9 cells, and the header has 8"),
        (edit(TABLE, "0.05", "5"), "write 0.05 or 5%"),
        (edit(TABLE, "droop", "drop"), "did you mean `droop`?"),
        (edit(TABLE, "damping", "H"), "two columns are headed `h`"),
        (edit(TABLE, "\n3,1,", "\n\n\n2,1,"), "six.csv:6: `bus` is \"2\", but line 3 has unit 2:1 already"),
        (edit(TABLE, "3,1,", "3,2,"), "the grid has no unit 2 on bus 3"),
        (edit(TABLE, "0.04,1,", "0.04,,"), "`turbine_time` is empty"),
        (edit(TABLE, "gas", "\"gas"), "a quote in it is never closed"),
        (edit(TABLE, ",6,", ",6 min,"), "does not take the unit \"min\""),
        ("1,1,300,5\n".into(), "no row is a header"),
    ];
    for (table, cause) in faults {
        refused(dynamics(&table), cause);
    }
    let sites = |table: &str| tables(TABLE.as_bytes(), table.as_bytes());
    refused(sites(&edit(SITES, "west", "../west")), "sites.csv:2: the site name");
    refused(sites(&edit(SITES, "0.25,8", "9,8")), "which is above `max_inertia`");
}

#[test]
fn typical_values_apply_only_on_request_and_only_where_data_is_missing() {
    let files = [("six.m", MATPOWER.as_bytes()), ("six.csv", b"bus,h\n1,5\n3,0\n".as_slice())];
    refused(import_with(&files[..1], |_| ()), "--typical");
    assert_eq!(import_with(&files, |_| ()).unwrap().study.grid().generator_totals(), [30.0, 3.0, 0.0]);
    let import = import_with(&files, |request| request.typical = true).unwrap();
    assert_eq!(import.study.grid().generator_totals(), [46.0, 5.0, 40.0]);
    says(&import.summary.assumed, "turbine time 6 s, for 1 unit (200 MVA): 2:1");
}
