//! What a net holds beside that which is read. Every table, column and option is known here, or is named.

use gridshape_common::{Error, Result};
use serde_json::Value;

use super::frame::Frame;
use crate::summary::{Summary, count, listed};

/// The tables that are read, with the columns of each that are read or have no part in a balanced power flow:
/// ratings, and data for short circuits, unbalanced flows and optimisation.
const COLUMNS: [(&str, &str); 21] = [
    ("bus", "vn_kv zone"),
    (
        "line",
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel max_i_ka df alpha \
         temperature_degree_celsius endtemp_degree r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km q_mm2 \
         voltage_rating",
    ),
    (
        "trafo",
        "hv_bus lv_bus vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree parallel df tap2_side tap2_neutral \
         tap2_min tap2_max tap2_step_percent tap2_step_degree tap2_pos tap2_changer_type tap2_phase_shifter \
         leakage_resistance_ratio_hv leakage_reactance_ratio_hv vk0_percent vkr0_percent mag0_percent mag0_rx \
         si0_hv_partial xn_ohm rn_ohm pt_percent oltc power_station_unit",
    ),
    (
        "trafo3w",
        "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv vk_hv_percent vk_mv_percent \
         vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree \
         tap_at_star_point loss_side vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent \
         vkr0_lv_percent",
    ),
    (
        "impedance",
        "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu \
         bf0_pu gt0_pu bt0_pu",
    ),
    (
        "tcsc",
        "from_bus to_bus x_l_ohm x_cvar_ohm set_p_to_mw thyristor_firing_angle_degree min_angle_degree \
         max_angle_degree",
    ),
    ("switch", "element et closed z_ohm in_ka"),
    (
        "gen",
        "p_mw vm_pu scaling slack slack_weight vn_kv xdss_pu rdss_ohm cos_phi pg_percent power_station_trafo",
    ),
    (
        "ext_grid",
        "vm_pu va_degree slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min x0x_max x0x_min",
    ),
    ("sgen", "p_mw q_mvar scaling current_source generator_type k rx max_ik_ka kappa lrc_pu"),
    (
        "load",
        "p_mw q_mvar scaling const_z_percent const_i_percent const_z_p_percent const_i_p_percent const_z_q_percent \
         const_i_q_percent",
    ),
    (
        "motor",
        "pn_mech_mw loading_percent cos_phi efficiency_percent scaling cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    ("asymmetric_load", PHASES),
    ("asymmetric_sgen", PHASES),
    ("storage", "p_mw q_mvar scaling soc_percent min_e_mwh max_e_mwh"),
    ("shunt", "p_mw q_mvar vn_kv step max_step step_dependency_table id_characteristic_table"),
    ("ward", "ps_mw qs_mvar pz_mw qz_mvar"),
    ("xward", "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu slack_weight"),
    ("svc", "x_l_ohm x_cvar_ohm set_vm_pu thyristor_firing_angle_degree min_angle_degree max_angle_degree"),
    ("ssc", "r_ohm x_ohm vm_internal_pu va_internal_degree set_vm_pu"),
    (
        "dcline",
        "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu min_q_from_mvar min_q_to_mvar \
         max_q_from_mvar max_q_to_mvar",
    ),
];
const PHASES: &str =
    "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling sn_a_mva sn_b_mva sn_c_mva current_source";
/// Such columns of both kinds of transformer, and of every table.
const TRANSFORMERS: &str = "pfe_kw i0_percent tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree \
                            tap_pos tap_changer_type tap_phase_shifter tap_dependency_table id_characteristic_table \
                            tap_dependent_impedance vector_group";
const EVERYWHERE: &str = "bus in_service name description type std_type geo sn_mva controllable min_p_mw max_p_mw \
                          min_q_mvar max_q_mvar min_vm_pu max_vm_pu max_loading_percent reactive_capability_curve \
                          id_q_capability_characteristic curve_style";
/// Tables that are read through others, or that have no part in a power flow.
const OTHER_TABLES: &str = "trafo_characteristic_table shunt_characteristic_table trafo_characteristic_spline \
                            shunt_characteristic_spline characteristic q_capability_curve_table \
                            q_capability_characteristic vsc bus_dc line_dc load_dc source_dc measurement poly_cost \
                            pwl_cost group bus_geodata line_geodata bus_dc_geodata line_dc_geodata output_writer";
/// Converters that carry power and have no model here.
const REFUSED: [&str; 3] = ["vsc_stacked", "vsc_bipolar", "b2b_vsc"];
/// Options that are applied, or that only steer the solver.
const OPTIONS: &str = "trafo_model trafo3w_losses switch_rx_ratio voltage_depend_loads consider_line_temperature \
                       neglect_open_switch_branches algorithm init init_vm_pu init_va_degree max_iteration \
                       tolerance_mva trafo_loading check_connectivity numba lightsim2grid use_umfpack permc_spec \
                       recycle only_v_results v_debug";

fn among(words: &str, name: &str) -> bool {
    words.split_whitespace().any(|word| word == name)
}

fn is_set(value: &Value) -> bool {
    !(value.is_null() || value == false || value == "" || value.as_f64() == Some(0.0))
}

pub(super) fn report(net: &Value, summary: &mut Summary) -> Result<()> {
    let (mut tables, mut columns) = (Vec::new(), Vec::new());
    for (name, value) in net.as_object().into_iter().flatten() {
        let is_table = value["_class"].as_str().is_some_and(|class| class.ends_with("DataFrame"));
        if !is_table || name.starts_with("res_") || name.starts_with('_') || among(OTHER_TABLES, name) {
            continue;
        }
        let Some((_, known)) = COLUMNS.iter().find(|(table, _)| table == name) else {
            match Frame::read(net, name).map(|table| table.in_service().count()) {
                Ok(0) => {}
                Ok(found) if REFUSED.contains(&name.as_str()) => {
                    let found = count(found, "element");
                    return Err(Error::input(format!(
                        "gridshape has no model of `{name}`, with {found} in service"
                    ))
                    .remedy("replace each in pandapower by a load that draws its power"));
                }
                Ok(found) => tables.push(format!("`{name}` ({})", count(found, "row"))),
                Err(_) => tables.push(format!("`{name}`")),
            }
            continue;
        };
        let (table, shared) =
            (Frame::read(net, name)?, if name.starts_with("trafo") { TRANSFORMERS } else { "" });
        let unknown =
            |column: &&String| ![known, shared, EVERYWHERE].iter().any(|words| among(words, column));
        let used = |column: &&String| table.in_service().any(|element| is_set(element.get(column)));
        columns.extend(
            table.columns.keys().filter(unknown).filter(used).map(|column| format!("`{name}.{column}`")),
        );
    }
    columns.sort();
    let options = net["user_pf_options"].as_object().into_iter().flatten().filter(|(name, value)| {
        if *name == "calculate_voltage_angles" {
            *value == false
        } else {
            is_set(value) && !among(OPTIONS, name)
        }
    });
    let findings = [
        ("Tables that are not read, so any equipment or control in them is left out", tables),
        ("Columns that are not read, and that hold values", columns),
        (
            "Options in `user_pf_options` that are not applied",
            options.map(|(name, _)| format!("`{name}`")).collect(),
        ),
    ];
    for (finding, names) in findings.into_iter().filter(|(_, names)| !names.is_empty()) {
        summary.warnings.push(format!("{finding}: {}.", listed(names)));
    }
    Ok(())
}
