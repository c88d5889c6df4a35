//! Transformers of two and three windings, and their tap changers.

use std::collections::HashMap;

use gridshape_common::Result;
use num_complex::Complex64;

use super::Reader;
use super::frame::{self, Element, Frame};
use crate::case::Branch;

const SIDES: [&str; 3] = ["hv", "mv", "lv"];

/// A pair of windings, the high side first.
struct Windings {
    ends: [usize; 2],
    /// Each one's rated voltage over its bus's, times its taps. An angle turns that side's voltage ahead.
    ratios: [Complex64; 2],
    /// Per unit on the system's MVA and the rated voltages.
    impedance: Complex64,
    magnetising: Complex64,
    /// The share of the resistance and of the reactance that is on the high side.
    leakage: [f64; 2],
}

/// The rows of a table of characteristics, by their id and their step.
pub(super) struct Characteristics<'a>(HashMap<[Option<u64>; 2], Element<'a>>);

impl<'a> Characteristics<'a> {
    pub fn new(table: &'a Frame) -> Self {
        Self(table.rows().map(|row| (Self::key(&row, "id_characteristic", "step"), row)).collect())
    }

    fn key(element: &Element, id: &str, step: &str) -> [Option<u64>; 2] {
        [frame::whole(element.get(id)), element.number(step).map(|step| (step + 0.0).to_bits())]
    }

    /// The row for the `element` at its `step`, if its `flag` says that it has one.
    pub fn row(&self, element: &Element, flag: &str, step: &str) -> Result<Option<Element<'a>>> {
        let row = self.0.get(&Self::key(element, "id_characteristic_table", step)).copied();
        let missing = || element.refusal(&format!("has `{flag}`, and its table has no row for its `{step}`"));
        (element.flag(flag) == Some(true)).then(|| row.ok_or_else(missing)).transpose()
    }
}

impl Reader<'_> {
    pub(super) fn add_transformers(&mut self) -> Result<()> {
        let (transformers, table) = (self.table("trafo")?, self.table("trafo_characteristic_table")?);
        let table = Characteristics::new(&table);
        self.check_tables(&transformers);
        for element in transformers.rows() {
            let ends = self.ends(&element, ["hv_bus", "lv_bus"])?;
            if !element.in_service() {
                self.add_idle(ends);
                continue;
            }
            let row = table.row(&element, "tap_dependency_table", "tap_pos")?;
            let (mva, parallel) = (element.need("sn_mva")?, element.or("parallel", 1.0));
            let rated = |k: usize, column| element.need(column).map(|kv| kv / self.kilovolts[ends[k]]);
            let shift = element.or("shift_degree", 0.0).to_radians();
            let mut ratios =
                [Complex64::from_polar(rated(0, "vn_hv_kv")?, shift), rated(1, "vn_lv_kv")?.into()];
            for (changer, row) in [("tap", row), ("tap2", None)] {
                let side =
                    ["hv", "lv"].iter().position(|side| element.get(&format!("{changer}_side")) == side);
                if let Some(side) = side {
                    ratios[side] *= self.tap(&element, changer, row)?;
                }
            }
            let windings = Windings {
                ends,
                ratios,
                impedance: short_circuit(&row.unwrap_or(element), "")? * self.case.base_mva / mva / parallel,
                magnetising: no_load(&element, mva) * parallel / self.case.base_mva,
                leakage: ["resistance", "reactance"]
                    .map(|part| element.or(&format!("leakage_{part}_ratio_hv"), 0.5)),
            };
            self.add_branch("t", &element, self.branch(&windings));
        }
        Ok(())
    }

    /// Each is three pairs of windings about a star point, which has the voltage base of the high side's bus.
    pub(super) fn add_three_winding_transformers(&mut self) -> Result<()> {
        let (transformers, table) = (self.table("trafo3w")?, self.table("trafo_characteristic_table")?);
        let table = Characteristics::new(&table);
        self.check_tables(&transformers);
        for element in transformers.in_service() {
            let row = table.row(&element, "tap_dependency_table", "tap_pos")?;
            let (mut nodes, mut rated, mut mva) = ([0; 3], [0.0; 3], [0.0; 3]);
            for (k, side) in SIDES.into_iter().enumerate() {
                nodes[k] = self.node(&element, &format!("{side}_bus"))?;
                rated[k] = element.need(&format!("vn_{side}_kv"))? / self.kilovolts[nodes[k]];
                mva[k] = element.need(&format!("sn_{side}_mva"))?;
            }
            // The pairs are hv-mv, mv-lv and lv-hv, each on the smaller of its two ratings.
            let mut pairs = [Complex64::ZERO; 3];
            for (k, side) in SIDES.into_iter().enumerate() {
                let own = short_circuit(&row.unwrap_or(element), &format!("_{side}"))?;
                pairs[k] = own * self.case.base_mva / mva[k].min(mva[(k + 1) % 3]);
            }
            let star = self.case.add_inner_bus();
            let lossy = self.add_star_losses(&element, star, no_load(&element, mva[0]) / rated[0].powi(2));
            for (k, side) in SIDES.into_iter().enumerate() {
                let shift = element.or(&format!("shift_{side}_degree"), 0.0).to_radians();
                // At the terminal, then at the star point.
                let mut ratios = [Complex64::from_polar(rated[k], -shift), rated[0].into()];
                if element.get("tap_side") == side {
                    let tap = self.tap(&element, "tap", row)?;
                    match element.flag("tap_at_star_point") == Some(true) {
                        true => ratios[1] /= self.tap_at_star(&element, tap, row.is_some()),
                        false => ratios[0] *= tap,
                    }
                }
                let mut windings = Windings {
                    ends: [nodes[k], star],
                    ratios,
                    impedance: (pairs[k] + pairs[(k + 2) % 3] - pairs[(k + 1) % 3]) / 2.0,
                    magnetising: Complex64::ZERO,
                    leakage: [0.5; 2],
                };
                if lossy == side {
                    windings.magnetising = no_load(&element, mva[k]) / self.case.base_mva;
                }
                self.add_branch("t3", &element, self.branch(&windings));
            }
        }
        Ok(())
    }

    /// Puts the no-load losses on the `star` point if they belong there. Returns the side that has them otherwise.
    fn add_star_losses(&mut self, element: &Element, star: usize, megawatts: Complex64) -> String {
        let usual = self.option("trafo3w_losses").as_str().unwrap_or("hv").to_lowercase();
        let side =
            if element.has("loss_side") { element.get("loss_side").as_str().unwrap_or("") } else { &usual };
        if usual == "star" {
            self.case.buses[star].add_shunt(megawatts / self.case.base_mva);
        } else if !SIDES.contains(&side) && megawatts != Complex64::ZERO {
            self.remark(
                "No-load losses are left out, as in pandapower, where `loss_side` is no side",
                element.name(),
            );
        }
        side.to_owned()
    }

    /// The factor by which a tap `changer` raises and turns its winding's voltage. `row` is that of its table.
    fn tap(&mut self, element: &Element, changer: &str, row: Option<Element>) -> Result<Complex64> {
        if let Some(row) = row {
            return Ok(Complex64::from_polar(
                row.need("voltage_ratio")?,
                row.or("angle_deg", 0.0).to_radians(),
            ));
        }
        let column = |name: &str| format!("{changer}_{name}");
        let [position, neutral] = ["pos", "neutral"].map(|name| element.number(&column(name)));
        let [percent, degrees] = ["step_percent", "step_degree"].map(|name| element.or(&column(name), 0.0));
        let steps = position.zip(neutral).map_or(0.0, |(position, neutral)| position - neutral);
        // Before pandapower 3, every tap changer is active.
        let kind = match element.has(&column("changer_type")) {
            true => element.get(&column("changer_type")).as_str().unwrap_or(""),
            false if element.flag(&column("phase_shifter")) == Some(true) => "Ideal",
            false => "Ratio",
        };
        Ok(match kind {
            "Ratio" | "Symmetrical" => {
                1.0 + Complex64::from_polar(steps * percent / 100.0, degrees.to_radians())
            }
            "Ideal" if degrees == 0.0 => Complex64::cis(2.0 * (steps * percent / 200.0).asin()),
            "Ideal" if percent == 0.0 => Complex64::cis(steps * degrees.to_radians()),
            "Ideal" => {
                return Err(
                    element.refusal("is an ideal phase shifter with a step in percent and in degrees")
                );
            }
            _ => {
                if steps != 0.0 {
                    self.remark(
                        "Taps stay neutral, as in pandapower, where `tap_changer_type` is not Ratio, Symmetrical or \
                         Ideal and no table is in use",
                        element.name(),
                    );
                }
                Complex64::ONE
            }
        })
    }

    /// pandapower's power flow honours a `tap` at the star point only if it is `tabular` or states both its steps.
    fn tap_at_star(&mut self, element: &Element, tap: Complex64, tabular: bool) -> Complex64 {
        let stated =
            ["tap_step_percent", "tap_step_degree"].iter().all(|step| element.number(step).is_some());
        let ideal =
            element.get("tap_changer_type") == "Ideal" || element.flag("tap_phase_shifter") == Some(true);
        if !tabular && tap != Complex64::ONE && (ideal || !stated) {
            self.remark(
                "Taps with `tap_at_star_point` are applied as stated. pandapower's own power flow differs, since they \
                 are ideal or have no `tap_step_degree`",
                element.name(),
            );
        }
        tap
    }

    /// Names what follows a tap in a way that is not read, or that pandapower's power flow reads otherwise.
    fn check_tables(&mut self, transformers: &Frame) {
        let mut positions = HashMap::new();
        for element in transformers.rows() {
            if element.in_service() && element.flag("tap_dependent_impedance") == Some(true) {
                self.remark(
                    "The splines of `tap_dependent_impedance` are not read, so the stated impedance is used",
                    element.name(),
                );
            }
            let [id, position] = Characteristics::key(&element, "id_characteristic_table", "tap_pos");
            if element.flag("tap_dependency_table") == Some(true)
                && *positions.entry(id).or_insert(position) != position
            {
                self.remark(
                    "Transformers that share an `id_characteristic_table` each take the row of their own `tap_pos`. \
                     pandapower's own power flow gives them all one row",
                    element.name(),
                );
            }
        }
    }

    /// A T with the magnetising branch in its middle, as its π equivalent, unless the net's options ask for a π.
    fn branch(&self, windings: &Windings) -> Branch {
        let scale = windings.ratios[1].norm_sqr();
        let (whole, middle) = (windings.impedance * scale, windings.magnetising / scale);
        let high = Complex64::new(whole.re * windings.leakage[0], whole.im * windings.leakage[1]);
        let (impedance, shunts) = if self.option("trafo_model") == "pi" || whole == Complex64::ZERO {
            (whole, [middle / 2.0; 2])
        } else {
            let impedance = whole + high * (whole - high) * middle;
            (impedance, [whole - high, high].map(|far| far * middle / impedance))
        };
        Branch {
            shunts,
            ratio: windings.ratios[0] / windings.ratios[1],
            ..Branch::new(windings.ends, impedance)
        }
    }
}

/// The short-circuit impedance of the pair of windings that `side` names, on its own rating.
fn short_circuit(element: &Element, side: &str) -> Result<Complex64> {
    let (size, real) =
        (element.need(&format!("vk{side}_percent"))?, element.or(&format!("vkr{side}_percent"), 0.0));
    if real.abs() > size.abs() {
        return Err(element.refusal(&format!("has a `vkr{side}_percent` above its `vk{side}_percent`")));
    }
    Ok(Complex64::new(real, (size * size - real * real).sqrt().copysign(size)) / 100.0)
}

/// The magnetising admittance in MVA at rated voltage, for a winding of this rating.
fn no_load(element: &Element, mva: f64) -> Complex64 {
    let (loss, size) = (element.or("pfe_kw", 0.0) / 1e3, element.or("i0_percent", 0.0) / 100.0 * mva);
    Complex64::new(loss, -(size * size - loss * loss).max(0.0).sqrt())
}
