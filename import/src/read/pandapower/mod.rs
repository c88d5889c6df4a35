//! pandapower JSON, with each element as pandapower's own balanced power flow has it.

mod branches;
mod frame;
mod injections;
mod transformers;
mod unread;

use std::collections::{BTreeMap, HashMap};

use gridshape_common::{Error, Result};
use serde_json::Value;

use self::frame::{Element, Frame};
use crate::case::{Bus, Case, Role};
use crate::summary::{Summary, listed};

pub(super) fn is_net(document: &Value) -> bool {
    document["_class"] == "pandapowerNet" || document["bus"]["_class"] == "DataFrame"
}

pub(super) fn read(document: &Value, summary: &mut Summary) -> Result<Case> {
    let unpacked = document["_object"].as_str().map(super::parse_json).transpose()?;
    let net = unpacked.as_ref().or(document.get("_object")).unwrap_or(document);
    let Some(base_mva) = frame::number(&net["sn_mva"]).filter(|_| net.get("sn_kva").is_none()) else {
        return Err(Error::input(
            "this net has no `sn_mva`, as in pandapower 1, whose units and signs differ",
        )
        .remedy("load it with from_json in a newer pandapower, and save it with to_json"));
    };
    let frequency_hz = frame::number(&net["f_hz"]).unwrap_or(50.0);
    let case = Case { base_mva, frequency_hz: Some(frequency_hz), ..Case::default() };
    let (nodes, kilovolts, branches, remarks) = Default::default();
    let mut reader = Reader { net, frequency_hz, case, nodes, kilovolts, branches, remarks };
    unread::report(net, summary)?;
    summary.read.push("Buses go by their index in pandapower's bus table.".into());
    reader.add_buses()?;
    reader.add_lines()?;
    reader.add_transformers()?;
    reader.add_three_winding_transformers()?;
    reader.add_series_elements()?;
    reader.add_switches()?;
    reader.add_units()?;
    reader.add_demands()?;
    reader.add_shunts()?;
    reader.add_voltage_sources()?;
    reader.add_converters(summary)?;
    for (remark, elements) in reader.remarks {
        summary.warnings.push(format!("{remark}: {}.", listed(elements)));
    }
    Ok(reader.case)
}

struct Reader<'a> {
    net: &'a Value,
    frequency_hz: f64,
    case: Case,
    nodes: HashMap<u64, usize>,
    /// The nominal voltage of each bus of the bus table.
    kilovolts: Vec<f64>,
    /// The branches of each element in service, by a switch's code for its kind and by its index.
    branches: HashMap<(&'static str, Option<u64>), Vec<usize>>,
    /// Warnings, each with what it is about.
    remarks: BTreeMap<&'static str, Vec<String>>,
}

impl Reader<'_> {
    fn table<'n>(&self, name: &'n str) -> Result<Frame<'n>> {
        Frame::read(self.net, name)
    }

    /// One of the options of the power flow that are saved with the net.
    fn option(&self, name: &str) -> &Value {
        &self.net["user_pf_options"][name]
    }

    fn node(&self, element: &Element, column: &str) -> Result<usize> {
        let node = frame::whole(element.get(column)).and_then(|number| self.nodes.get(&number));
        node.copied()
            .ok_or_else(|| element.refusal(&format!("has a `{column}` that is not in the bus table")))
    }

    /// The base impedance at a bus of the bus table.
    fn ohms(&self, node: usize) -> f64 {
        self.kilovolts[node].powi(2) / self.case.base_mva
    }

    fn remark(&mut self, remark: &'static str, about: String) {
        self.remarks.entry(remark).or_default().push(about);
    }

    fn add_buses(&mut self) -> Result<()> {
        let (buses, results) = (self.table("bus")?, self.table("res_bus")?);
        let results = results.by_key();
        for element in buses.rows() {
            let node = self.case.buses.len();
            let number = element.key().filter(|&number| self.nodes.insert(number, node).is_none());
            let number =
                number.ok_or_else(|| element.refusal("has an index that is used twice, or is not whole"))?;
            let stored = |column| results.get(&Some(number)).and_then(|result| result.number(column));
            self.kilovolts.push(if element.in_service() {
                element.need("vn_kv")?
            } else {
                element.or("vn_kv", 1.0)
            });
            self.case.buses.push(Bus {
                magnitude: stored("vm_pu").unwrap_or(f64::NAN),
                angle: stored("va_degree").unwrap_or(0.0).to_radians(),
                ..Bus::new(number, if element.in_service() { Role::Load } else { Role::Isolated })
            });
        }
        Ok(())
    }
}
