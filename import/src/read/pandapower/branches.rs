//! Lines, impedances, series compensators and switches.

use std::f64::consts::{PI, TAU};

use gridshape_common::Result;
use num_complex::Complex64;

use super::Reader;
use super::frame::{self, Element};
use crate::case::{Branch, Role};

/// pandapower's defaults: a switch's resistance over its reactance, and a conductor's temperature coefficient.
const SWITCH_RATIO: f64 = 2.0;
const ALPHA: f64 = 0.00403;

/// The admittance in siemens of a thyristor-controlled reactor beside a capacitor, at a firing angle in `degrees`.
pub(super) fn thyristor_admittance(element: &Element, degrees: f64) -> Result<Complex64> {
    let conducting = (2.0 * (PI - degrees.to_radians()) + (2.0 * degrees.to_radians()).sin()) / PI;
    Ok(-Complex64::I * (conducting / element.need("x_l_ohm")? + element.need("x_cvar_ohm")?.recip()))
}

impl Reader<'_> {
    pub(super) fn ends(&self, element: &Element, columns: [&str; 2]) -> Result<[usize; 2]> {
        Ok([self.node(element, columns[0])?, self.node(element, columns[1])?])
    }

    /// Adds a branch of the `element`, which switches know by `code`.
    pub(super) fn add_branch(&mut self, code: &'static str, element: &Element, branch: Branch) {
        self.branches.entry((code, element.key())).or_default().push(self.case.branches.len());
        self.case.branches.push(branch);
    }

    /// Adds a branch that is out of service, for the count of those.
    pub(super) fn add_idle(&mut self, ends: [usize; 2]) {
        self.case.branches.push(Branch { in_service: false, ..Branch::new(ends, Complex64::ONE) });
    }

    pub(super) fn add_lines(&mut self) -> Result<()> {
        for line in self.table("line")?.rows() {
            let ends = self.ends(&line, ["from_bus", "to_bus"])?;
            if !line.in_service() {
                self.add_idle(ends);
                continue;
            }
            let (length, parallel) = (line.or("length_km", 1.0), line.or("parallel", 1.0));
            let mut series = Complex64::new(line.need("r_ohm_per_km")?, line.need("x_ohm_per_km")?);
            if self.option("consider_line_temperature") == true {
                let alpha = line.or("alpha", if line.has("alpha") { 0.0 } else { ALPHA });
                series.re *= 1.0 + alpha * (line.need("temperature_degree_celsius")? - 20.0);
            }
            let capacitance = line.or("c_nf_per_km", 0.0) * 1e-9;
            let shunt =
                Complex64::new(line.or("g_us_per_km", 0.0) * 1e-6, TAU * self.frequency_hz * capacitance);
            let ohms = self.ohms(ends[0]);
            let branch = Branch::new(ends, series * length / parallel / ohms);
            self.add_branch(
                "l",
                &line,
                Branch { shunts: [shunt * length * parallel * ohms / 2.0; 2], ..branch },
            );
        }
        Ok(())
    }

    pub(super) fn add_series_elements(&mut self) -> Result<()> {
        for element in self.table("impedance")?.in_service() {
            let impedance = element.pair("rft_pu", "xft_pu");
            if (impedance - element.pair("rtf_pu", "xtf_pu")).norm() > 1e-12 * impedance.norm() {
                return Err(element
                    .refusal("differs in its two directions, and a study's branch cannot")
                    .remedy("give `rtf_pu` and `xtf_pu` the values of `rft_pu` and `xft_pu`"));
            }
            let scale = self.case.base_mva / element.need("sn_mva")?;
            let shunts = [element.pair("gf_pu", "bf_pu") / scale, element.pair("gt_pu", "bt_pu") / scale];
            let ends = self.ends(&element, ["from_bus", "to_bus"])?;
            self.case.branches.push(Branch { shunts, ..Branch::new(ends, impedance * scale) });
        }
        let results = self.table("res_tcsc")?;
        let results = results.by_key();
        for element in self.table("tcsc")?.in_service() {
            const ANGLE: &str = "thyristor_firing_angle_degree";
            let mut angle = element.need(ANGLE)?;
            if element.flag("controllable") != Some(false) {
                angle = results.get(&element.key()).and_then(|result| result.number(ANGLE)).unwrap_or(angle);
                self.remark(
                    "Series compensators keep the firing angle of their stored results, or else the one stated, and \
                     do not control their flow to `set_p_to_mw`",
                    element.name(),
                );
            }
            let ends = self.ends(&element, ["from_bus", "to_bus"])?;
            let impedance = thyristor_admittance(&element, angle)?.inv() / self.ohms(ends[0]);
            self.case.branches.push(Branch::new(ends, impedance));
        }
        Ok(())
    }

    /// A closed switch joins two buses. An open one leaves its branch energised from the other end, as does a bus
    /// that is out of service at the end of a line.
    pub(super) fn add_switches(&mut self) -> Result<()> {
        let mut loose = Vec::new();
        for switch in self.table("switch")?.rows() {
            let (node, closed) = (self.node(&switch, "bus")?, switch.flag("closed") != Some(false));
            let code = ["b", "l", "t", "t3"].into_iter().find(|code| switch.get("et") == code);
            let code = code.ok_or_else(|| switch.refusal("has an `et` that is not b, l, t or t3"))?;
            if code == "b" {
                let ratio = frame::number(self.option("switch_rx_ratio")).unwrap_or(SWITCH_RATIO);
                let size = switch.or("z_ohm", 0.0).max(0.0) / self.ohms(node) / ratio.hypot(1.0);
                let branch =
                    Branch::new([node, self.node(&switch, "element")?], Complex64::new(ratio, 1.0) * size);
                self.case.branches.push(Branch { in_service: closed, ..branch });
            } else if let Some(own) =
                self.branches.get(&(code, frame::whole(switch.get("element")))).filter(|_| !closed)
            {
                let mut ends = own.iter().flat_map(|&k| [(k, 0), (k, 1)]);
                let end = ends.find(|&(k, end)| self.case.branches[k].ends[end] == node);
                loose.push(end.ok_or_else(|| switch.refusal("is on a bus that its element does not touch"))?);
            }
        }
        if self.option("neglect_open_switch_branches") == true {
            loose.drain(..).for_each(|(k, _)| self.case.branches[k].in_service = false);
        }
        for &k in self.branches.iter().filter(|((code, _), _)| *code == "l").flat_map(|(_, own)| own) {
            let dead = self.case.branches[k].ends.map(|end| self.case.buses[end].role == Role::Isolated);
            loose.extend((0..2).filter(|&end| dead[end] && !dead[1 - end]).map(|end| (k, end)));
        }
        loose.sort_unstable();
        loose.dedup();
        for of_one in loose.chunk_by(|one, other| one.0 == other.0) {
            match *of_one {
                [(k, end)] if self.case.branches[k].in_service => {
                    self.case.branches[k].ends[end] = self.case.add_inner_bus();
                }
                _ => self.case.branches[of_one[0].0].in_service = false,
            }
        }
        Ok(())
    }
}
