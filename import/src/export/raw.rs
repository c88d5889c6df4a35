//! The sites in a RAW file: a new unit for each, and the units that it replaces out of service.

use std::collections::{HashMap, HashSet};

use super::source::Source;
use super::stands::Stand;
use super::{real, remark};
use crate::read::fields::Line;
use crate::read::raw::layout::Layout;
use crate::summary::count;
use crate::topology::Network;

/// The position of a bus's type.
const TYPE: usize = 4;
/// The positions of a unit's PG, QG, QT and QB, with their defaults.
const POWERS: [(usize, f64); 4] = [(3, 0.0), (4, 0.0), (5, 9999.0), (6, -9999.0)];
/// The position of its VS, which IREG follows, and from revision 35 NREG.
const SETPOINT: usize = 7;
/// The position of its status, before revision 35.
const STATUS: usize = 15;

fn bus_of(line: &Line) -> Option<u64> {
    line.number_at(1).map(|bus| bus.abs() as u64)
}

fn is_load_bus(bus: &Line) -> bool {
    bus.number_at(TYPE).unwrap_or(1.0) == 1.0
}

/// The bus and id of a generator record.
pub(super) fn unit_of(line: &Line) -> Option<(u64, String)> {
    Some((bus_of(line)?, if line.text(2).is_empty() { "1".into() } else { line.text(2).to_uppercase() }))
}

struct Records<'a> {
    revision: u32,
    /// Of two records with one name, these have the last, which is the one that counts.
    buses: HashMap<u64, &'a Line<'a>>,
    units: HashMap<(u64, String), &'a Line<'a>>,
    network: &'a Network,
}

pub(super) fn install(source: &mut Source, layout: &Layout, stands: &[Stand], network: &Network) {
    let records = Records {
        revision: layout.revision,
        buses: layout.buses.iter().filter_map(|line| Some((bus_of(line)?, line))).collect(),
        units: layout.generators.iter().filter_map(|line| Some((unit_of(line)?, line))).collect(),
        network,
    };
    let status = STATUS + records.shift();
    let mut raised = HashSet::new();
    for stand in stands {
        let name = remark(&stand.site.place.name);
        for line in records.replaced(stand) {
            source.set(line.number, status, "0");
            source.annotate(line.number, &format!("gridshape: replaced by site {name}"));
        }
        let Some(bus) = records.buses.get(&stand.bus) else { continue };
        if is_load_bus(bus) && raised.insert(stand.bus) {
            source.set(bus.number, TYPE, "2");
            source.annotate(bus.number, &format!("gridshape: type 2 for site {name}"));
        }
    }
    // A load bus kept its units from running, or else from holding a voltage, whatever their records say.
    for (unit, line) in records.units.iter().filter(|(unit, _)| raised.contains(&unit.0)) {
        if !network.idle.contains(unit) {
            source.set(line.number, SETPOINT, &real(records.voltage(unit.0)));
            source.set(line.number, SETPOINT + 1, "0");
            source.annotate(line.number, "gridshape: VS is the voltage of its load bus");
        } else if line.number_at(status) != Some(0.0) {
            source.set(line.number, status, "0");
            source.annotate(line.number, "gridshape: it did not run on a load bus");
        }
    }
    if let Some(last) = layout.generators.last() {
        stands.iter().for_each(|stand| source.add_after(last.number, &records.unit(stand)));
    }
    if let Some(first) = source.find(|line| !line.trim().is_empty() && !line.trim_start().starts_with("@!")) {
        let (added, replaced) = (
            count(stands.len(), "grid-forming unit"),
            stands.iter().flat_map(|stand| &stand.replaced).count(),
        );
        let header = format!(
            "gridshape: {added} added with no current limit; {replaced} replaced; changed lines are marked"
        );
        source.annotate(first, &header);
    }
}

impl Records<'_> {
    /// How far NREG moves the fields that follow it.
    fn shift(&self) -> usize {
        usize::from(self.revision >= 35)
    }

    fn voltage(&self, bus: u64) -> f64 {
        self.network.case.buses[self.network.nodes[&bus]].magnitude
    }

    fn replaced(&self, stand: &Stand) -> Vec<&Line<'_>> {
        stand
            .replaced
            .iter()
            .filter_map(|unit| self.units.get(&(unit.bus, unit.id.clone())).copied())
            .collect()
    }

    /// A site's record. It has the output and reactive limits of the units that it replaces, so a new one has none.
    fn unit(&self, stand: &Stand) -> String {
        let replaced = self.replaced(stand);
        let total = |(position, default): (usize, f64)| {
            real(replaced.iter().map(|line| line.number_at(position).unwrap_or(default)).sum())
        };
        let mut fields = vec![stand.bus.to_string(), format!("'{}'", stand.id)];
        fields.extend(POWERS.map(total));
        fields.extend(self.regulation(stand));
        // MBASE, ZR, ZX, RT, XT, GTAP; then STAT, RMPCT, PT, PB.
        fields.extend([stand.mva, 0.0, stand.site.reactance * stand.site.rating, 0.0, 0.0, 1.0].map(real));
        fields.extend(["1".into(), real(100.0), real(stand.mva), real(-stand.mva)]);
        // BASLOD, and the bus's owner, whose place differs in later revisions.
        fields.extend((self.revision >= 35).then(|| "0".into()));
        if self.revision <= 35 {
            let owner = self
                .buses
                .get(&stand.bus)
                .and_then(|bus| bus.number_at(if self.revision == 30 { 11 } else { 7 }));
            fields.extend([owner.unwrap_or(1.0).to_string(), real(1.0)]);
        }
        format!("{} / gridshape: site {}", fields.join(","), remark(&stand.site.place.name))
    }

    /// VS, IREG and perhaps NREG. The units of one bus share them. A first one holds the voltage that is there.
    fn regulation(&self, stand: &Stand) -> Vec<String> {
        let regulated = self.buses.get(&stand.bus).is_some_and(|bus| !is_load_bus(bus));
        let mut running = self.network.case.units.iter().filter(|unit| regulated && unit.bus == stand.bus);
        let model = running.next().and_then(|unit| self.units.get(&(unit.bus, unit.id.clone())));
        let voltage = match model {
            Some(line) => line.number_at(SETPOINT).unwrap_or(1.0),
            None => self.voltage(stand.bus),
        };
        let remote =
            |k: usize| model.and_then(|line| line.number_at(SETPOINT + k)).unwrap_or(0.0).to_string();
        std::iter::once(real(voltage)).chain((1..=1 + self.shift()).map(remote)).collect()
    }
}
