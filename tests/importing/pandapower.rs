//! pandapower nets: each element by an equivalent that needs no pandapower, and random nets against its power flow.

use serde_json::{Value, json};

use super::*;
use crate::support::{finish, python};

/// A pandapower net of `tables`, each a list of rows whose first one names the columns.
fn net(tables: &Value) -> String {
    let mut net = json!({"sn_mva": 100, "f_hz": 50});
    for (name, rows) in tables.as_object().unwrap() {
        let Some(rows) = rows.as_array() else {
            net[name] = rows.clone();
            continue;
        };
        let rows: Vec<_> = rows.iter().map(|row| row.as_object().unwrap()).collect();
        let frame = json!({
            "columns": rows[0].keys().collect::<Vec<_>>(),
            "index": (1..=rows.len()).collect::<Vec<_>>(),
            "data": rows.iter().map(|row| rows[0].keys().map(|key| row.get(key)).collect::<Vec<_>>()).collect::<Vec<_>>(),
        });
        net[name] = json!({"_class": "DataFrame", "_object": frame.to_string(), "orient": "split"});
    }
    json!({"_class": "pandapowerNet", "_object": net}).to_string()
}

/// The grid of six buses. Its seventh is switched to the sixth.
fn six() -> Value {
    let line = |from: u64, to: u64, r: f64, x: f64, b: f64| {
        let nanofarads = b / 484.0 / (100.0 * std::f64::consts::PI) * 1e9;
        json!({"from_bus": from, "to_bus": to, "r_ohm_per_km": r * 484.0, "x_ohm_per_km": x * 484.0, "c_nf_per_km": nanofarads})
    };
    let trafo = |hv: u64, lv: u64, kv: f64, r: f64, x: f64| json!({"hv_bus": hv, "lv_bus": lv, "sn_mva": 100, "vn_hv_kv": 220, "vn_lv_kv": kv, "vkr_percent": r, "vk_percent": r.hypot(x)});
    json!({
        "bus": ([20, 20, 220, 220, 220, 220, 220].map(|kv| json!({"vn_kv": kv}))),
        "ext_grid": [{"bus": 1, "vm_pu": 1.03}],
        "gen": [{"bus": 2, "p_mw": 120, "vm_pu": 1.02}, {"bus": 3, "p_mw": 60, "vm_pu": 1.01}],
        "load": [{"bus": 4, "p_mw": 90, "q_mvar": 20}, {"bus": 5, "p_mw": 160, "q_mvar": 50}],
        "shunt": [{"bus": 5, "q_mvar": -30}],
        "ward": [{"bus": 7, "ps_mw": 70, "qs_mvar": 25, "qz_mvar": -15}],
        "line": [line(3, 6, 0.004, 0.05, 0.02), line(4, 5, 0.01, 0.08, 0.1), line(4, 6, 0.02, 0.16, 0.2), line(5, 7, 0.012, 0.1, 0.12)],
        "trafo": [trafo(4, 1, 20.0, 0.0, 4.0), trafo(5, 2, 19.5, 0.2, 6.0)],
        "switch": [{"bus": 6, "element": 7, "et": "b", "closed": true}, {"bus": 4, "element": 2, "et": "l", "closed": true}],
    })
}

/// Imports the six buses after a `change`.
fn changed(change: impl FnOnce(&mut Value)) -> Result<Import> {
    let mut tables = six();
    change(&mut tables);
    import_with(&[("six.json", net(&tables).as_bytes()), ("six.csv", TABLE.as_bytes())], |_| ())
}

/// Sets columns of a row.
fn set(row: &mut Value, columns: Value) {
    row.as_object_mut().unwrap().extend(columns.as_object().unwrap().clone());
}

#[test]
fn buses_keep_their_index_and_switches_act() {
    same(changed(|_| ()));
    let opened = changed(|net| net["switch"][1]["closed"] = false.into()).unwrap();
    assert!(!opened.study.grid().lines.iter().any(|line| (line.from, line.to) == (4, 5)));
    // A line to a bus that is out of service is as if it were open there.
    let dead_end = changed(|net| {
        net["bus"][0]["in_service"] = true.into();
        net["bus"].as_array_mut().unwrap().push(json!({"vn_kv": 220, "in_service": false}));
        (net["line"][1]["from_bus"], net["switch"][1]["element"]) = (8.into(), 3.into());
    });
    assert_close(&voltage(&dead_end.unwrap(), 5), &voltage(&opened, 5), 1e-9);
}

#[test]
fn shunts_and_taps_follow_their_tables() {
    same(changed(|net| {
        set(
            &mut net["shunt"][0],
            json!({"q_mvar": -7, "step": 2, "step_dependency_table": true, "id_characteristic_table": 3}),
        );
        net["shunt_characteristic_table"] = json!([{"id_characteristic": 3, "step": 1, "q_mvar": -9}, {"id_characteristic": 3, "step": 2, "q_mvar": -30}]);
    }));
    let tabled = |position: i64| {
        changed(|net| {
            let tap = json!({"tap_side": "lv", "tap_pos": position, "tap_dependency_table": true, "id_characteristic_table": 0});
            set(&mut net["trafo"][0], tap);
            set(&mut net["trafo"][0], json!({"vn_lv_kv": 16, "vk_percent": 12}));
            net["trafo_characteristic_table"] = json!([{"id_characteristic": 0, "step": -2, "voltage_ratio": 1.25, "vk_percent": 4, "vkr_percent": 0}]);
        })
    };
    same(tabled(-2));
    refused(tabled(1), "`trafo` 1 has `tap_dependency_table`, and its table has no row for its `tap_pos`");
}

#[test]
fn a_dc_line_loses_power_in_either_direction() {
    let line = |from: u64, to: u64, power: f64| {
        let voltages = [1.02, 1.01];
        let [near, far] = [from, to].map(|bus| voltages[bus as usize - 2]);
        json!([{"from_bus": from, "to_bus": to, "p_mw": power, "loss_percent": 10, "loss_mw": 1, "vm_from_pu": near, "vm_to_pu": far}])
    };
    for line in [line(2, 3, 40.0), line(3, 2, -40.0)] {
        same(changed(|net| {
            (net["dcline"], net["gen"][0]["p_mw"], net["gen"][1]["p_mw"]) = (line, 160.into(), 25.into())
        }));
    }
}

#[test]
fn the_angle_of_an_external_grid_is_no_stored_solution() {
    let turned = same(changed(|net| {
        (net["ext_grid"][0]["va_degree"], net["trafo"][0]["shift_degree"]) = (30.into(), 150.into())
    }));
    assert_close(&[voltage(&turned, 4)[1]], &[voltage(&clean(), 4)[1] + 180.0], 1e-9);
    // The same in a format that has a column of angles.
    let turned = edit(
        &edit(MATPOWER, "1 3 0 0 0 0 1 1 0", "1 3 0 0 0 0 1 1 30"),
        "0 0 1 0 1 -360",
        "0 0 1 -150 1 -360",
    );
    says(&same(matpower(&turned)).summary.assumed, "the file stores no solution");
}

#[test]
fn a_static_generator_keeps_its_output_and_says_what_it_is_taken_for() {
    let with = |kind: Value| {
        let import = changed(|net| {
            net["sgen"] = json!([{"bus": 1, "p_mw": 40, "type": kind}]);
        });
        same(import).summary
    };
    says(
        &with(Value::Null).warnings,
        "taken for an inverter plant with no inertia. For one that is a synchronous machine",
    );
    says(&with("CHP diesel".into()).warnings, "is taken for a synchronous machine");
    assert!(!with("PV".into()).warnings.concat().contains("sgen"));
    says(&with("PV".into()).read, "Swing bus 1: 100.6 MW");
}

#[test]
fn what_is_not_read_is_named_unless_it_is_at_its_default() {
    let warnings = same(changed(|net| {
        set(&mut net["line"][0], json!({"capacitor_ohm": 3, "idle": 0, "blank": null, "max_i_ka": 1}));
        (net["flywheel"], net["spare"]) = (json!([{"bus": 4}]), json!([{"bus": 4, "in_service": false}]));
        net["user_pf_options"] = json!({"enforce_q_lims": true, "distributed_slack": false, "numba": true});
    }))
    .summary
    .warnings;
    says(&warnings, "Columns that are not read, and that hold values: `line.capacitor_ohm`.");
    says(&warnings, "is left out: `flywheel` (1 row).");
    says(&warnings, "that are not applied: `enforce_q_lims`.");
    refused(changed(|net| net["vsc"] = json!([{"bus": 5}])), "`vsc` 1 is in service with no stored result");
    refused(changed(|net| net["vsc_bipolar"] = json!([{"bus": 5}])), "no model of `vsc_bipolar`");
    let python =
        edit(&net(&six()), "\"f_hz\":50", "\"f_hz\":50,\"std_types\":{\"a\\\"NaN\":NaN,\"b\":-Infinity}");
    same(import_with(&[("six.json", python.as_bytes()), ("six.csv", TABLE.as_bytes())], |_| ()));
}

/// `GRIDSHAPE_NETS` sets the number of nets. Each is imported as saved before pandapower's power flow, and after it.
#[test]
#[ignore = "needs Python with pandapower"]
fn random_nets_have_pandapowers_voltages_or_name_what_is_left_out() {
    let (folder, count) =
        (tempfile::tempdir().unwrap(), std::env::var("GRIDSHAPE_NETS").unwrap_or("33".into()));
    let drawn = finish(python().arg(format!("{FILES}/../random_nets.py")).arg(folder.path()).arg(count))
        .exits(0)
        .json();
    assert_eq!(drawn["unused"], json!([]), "pandapower has tables that no net uses");
    let (mut matched, mut named, mut largest) = (0, 0, 0.0_f64);
    for net in drawn["nets"].as_array().unwrap() {
        for file in net["files"].as_array().unwrap().iter().map(|file| file.as_str().unwrap()) {
            let mut request = Request::new(file);
            (request.sites, request.typical) =
                (Some(Sites::Buses(vec![net["site"].as_u64().unwrap()])), true);
            (request.trips, request.rating) = (Some("largest:1".parse().unwrap()), Some("5 MW".into()));
            let import = request.import_any();
            if let Some(name) = net["named"].as_str() {
                says(
                    &import.map_or_else(|e| vec![e.cause().to_owned()], |import| import.summary.warnings),
                    name,
                );
                named += 1;
                continue;
            }
            let import = import.unwrap_or_else(|e| panic!("{e}"));
            let error = |&(bus, magnitude, angle): &(u64, f64, f64)| {
                let theirs = net["voltages"].get(bus.to_string())?;
                let turn = ((theirs[1].as_f64()? - angle).to_radians() / 2.0).sin() * 2.0;
                Some((theirs[0].as_f64()? - magnitude).abs().max(turn.abs()))
            };
            let errors: Vec<f64> = import.operating_point.voltages.iter().filter_map(error).collect();
            // One bus is merged into another.
            assert_eq!(errors.len() + 1, net["voltages"].as_object().unwrap().len(), "{file}");
            assert!(errors.iter().all(|error| *error < 1e-6), "{file}: {errors:?}");
            assert!(!import.summary.warnings.concat().contains("not read"), "{file}: {:?}", import.summary);
            assert_eq!(import.operating_point.stored, file.ends_with("-solved.json"), "{file}");
            (matched, largest) = (matched + 1, errors.into_iter().fold(largest, f64::max));
        }
    }
    println!("{matched} files match, to {largest:e}; {named} name what is left out");
}
