//! The events: trips of units, and the rows of the event table.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use gridshape_common::{Error, Result};
use gridshape_grid::detailed::{Event, Step};
use gridshape_study::{Base, Quantity};

use super::trips::{self, Trips};
use crate::Request;
use crate::case::Unit;
use crate::dynamics::spreadsheet::with_id;
use crate::load::table_text;
use crate::read::file_name;
use crate::summary::{Summary, count, figure, listed, short};
use crate::table::{Row, Table};
use crate::topology::Network;

const COLUMNS: [&str; 5] = ["name", "trips", "bus", "power", "note"];
/// A unit that gives less than this, in MW, has nothing to lose.
const LEAST_OUTPUT: f64 = 1e-3;

/// A study's events.
#[derive(Default)]
pub(super) struct Events {
    pub events: Vec<Event>,
    /// The units that trip in any of them.
    pub tripped: HashSet<usize>,
    /// The generation that each one loses; negative where it loses load.
    pub losses: Vec<f64>,
}

struct Builder<'a> {
    network: &'a Network,
    /// The units that sites have taken the place of.
    replaced: &'a [Unit],
    on_bus: HashMap<u64, Vec<usize>>,
    names: HashSet<String>,
    found: Events,
}

pub(super) fn list(
    request: &Request,
    network: &Network,
    replaced: &[Unit],
    base: Base,
    summary: &mut Summary,
) -> Result<Events> {
    let mut on_bus: HashMap<u64, Vec<usize>> = HashMap::new();
    network.case.units.iter().enumerate().for_each(|(k, unit)| on_bus.entry(unit.bus).or_default().push(k));
    let mut builder = Builder { network, replaced, on_bus, names: HashSet::new(), found: Events::default() };
    if let Some(trips) = &request.trips {
        builder.add_trips(trips, summary).map_err(|e| e.in_file("--trips"))?;
    }
    if let Some(path) = &request.event_table {
        builder.add_table(path, base, summary).map_err(|e| e.in_file(path))?;
    }
    builder.report(summary);
    Ok(builder.found)
}

impl Builder<'_> {
    fn units(&self) -> &[Unit] {
        &self.network.case.units
    }

    fn add_trips(&mut self, trips: &Trips, summary: &mut Summary) -> Result<()> {
        let groups: Vec<Vec<usize>> = match trips {
            Trips::Units(named) => {
                named.iter().map(|(bus, id)| self.find(*bus, id.as_deref())).collect::<Result<_>>()?
            }
            Trips::All => self.generating()?.into_iter().map(|k| vec![k]).collect(),
            &Trips::Largest(number) => {
                let all = self.generating()?;
                if all.len() < number {
                    let units = count(all.len(), "unit");
                    summary.assumed.push(format!("largest:{number} is all of the {units} that can trip."));
                }
                all.into_iter().take(number).map(|k| vec![k]).collect()
            }
        };
        for group in groups {
            self.add(self.name_of(&group), &group, None)?;
        }
        Ok(())
    }

    /// The units that generate, the largest first.
    fn generating(&self) -> Result<Vec<usize>> {
        let output = |k: &usize| self.units()[*k].power.re * self.network.case.base_mva;
        let mut found: Vec<usize> = (0..self.units().len()).filter(|k| output(k) >= LEAST_OUTPUT).collect();
        found.sort_by(|a, b| output(b).total_cmp(&output(a)));
        if found.is_empty() {
            return Err(Error::input("no unit that generates is left to trip, beside the sites")
                .remedy("give steps of power in --event-table, in place of --trips"));
        }
        Ok(found)
    }

    /// The running unit with this `id`, or with none, all those on the `bus`.
    fn find(&self, bus: u64, id: Option<&str>) -> Result<Vec<usize>> {
        let here = self.on_bus.get(&bus).map_or(&[][..], Vec::as_slice);
        let found = with_id(here, self.units(), id.unwrap_or_default());
        if !found.is_empty() {
            return Ok(found);
        }
        let is_meant = |at: u64, other: &str| at == bus && id.is_none_or(|id| id == other);
        let unit = id.map_or(format!("every unit on bus {bus}"), |id| format!("unit {bus}:{id}"));
        Err(if self.replaced.iter().any(|other| is_meant(other.bus, &other.id)) {
            Error::input(format!("a site takes the place of {unit}, so it cannot trip"))
                .remedy("choose another unit, or give its loss as a step of power in --event-table")
        } else if self.network.idle.iter().any(|(at, other)| is_meant(*at, other)) {
            Error::input(format!("{unit} is out of service or on another island"))
                .remedy("choose a running unit")
        } else if here.is_empty() {
            let nearest = self.on_bus.keys().min_by_key(|number| (number.abs_diff(bus), **number));
            Error::input(format!("no unit runs on bus {bus}")).remedy(match nearest {
                Some(nearest) => format!("the nearest bus number with one is {nearest}"),
                None => "give a step of power in --event-table".into(),
            })
        } else {
            Error::input(format!("the grid has no {unit}"))
                .remedy(format!("that bus has {}", listed(here.iter().map(|&k| self.units()[k].name()))))
        })
    }

    /// `trip 7:1` for one unit, `trip 7` for all of a bus's several, and `trip 7:1 + 8:1` for others.
    fn name_of(&self, units: &[usize]) -> String {
        let bus = self.units()[units[0]].bus;
        if units.len() > 1 && self.on_bus[&bus] == units {
            return format!("trip {bus}");
        }
        format!("trip {}", units.iter().map(|&k| self.units()[k].name()).collect::<Vec<_>>().join(" + "))
    }

    /// Adds an event. A unit with no machine is no generator of the study, so its loss is a step of power.
    fn add(&mut self, name: String, units: &[usize], mut step: Option<Step>) -> Result<()> {
        let case = &self.network.case;
        let mut lost = step.map_or(0.0, |step| step.power);
        let mut trips = Vec::new();
        for (k, unit) in units.iter().map(|&k| (k, &case.units[k])) {
            lost += unit.power.re;
            let bus = case.buses[unit.node].number;
            if unit.machine.is_some() {
                trips.push(unit.name());
                self.found.tripped.insert(k);
                continue;
            }
            let step = step.get_or_insert(Step { bus, power: 0.0 });
            if step.bus != bus {
                return Err(Error::input(format!(
                    "unit {} has no machine, so its loss is a step of power, and this event has one on bus {} already",
                    unit.name(),
                    step.bus
                ))
                .remedy("give the sum of the two as one step, on one of their buses"));
            }
            step.power += unit.power.re;
        }
        if lost.abs() * case.base_mva < LEAST_OUTPUT {
            return Err(Error::input(format!("no real power is lost in the event {name:?}"))
                .remedy("leave it out: it does not move the frequency"));
        }
        if !self.names.insert(name.clone()) {
            return Err(Error::input(format!("there are two events {name:?}")).remedy("remove or rename one"));
        }
        let step =
            step.filter(|step| step.power != 0.0).map(|step| Step { power: short(step.power), ..step });
        self.found.events.push(Event::new(name, trips, step));
        self.found.losses.push(lost);
        Ok(())
    }

    fn add_table(&mut self, path: &Path, base: Base, summary: &mut Summary) -> Result<()> {
        let table = Table::read_keyed(&table_text(path)?, &COLUMNS, &["trips", "bus"], summary)?;
        for row in table.rows() {
            self.add_row(&row, base).map_err(|e| e.at_line(row.line))?;
        }
        summary.read.push(format!(
            "{}: a table of {}.",
            file_name(path),
            count(table.rows().count(), "event")
        ));
        Ok(())
    }

    fn add_row(&mut self, row: &Row, base: Base) -> Result<()> {
        let named = trips::units(row.text("trips"))
            .ok_or_else(|| row.error("trips", "not a list of units").remedy("write them as 189:1 105:1"))?;
        let (mut units, mut seen) = (Vec::new(), HashSet::new());
        for (bus, id) in named {
            units.extend(self.find(bus, id.as_deref())?.into_iter().filter(|&k| seen.insert(k)));
        }
        let step = self.step(row, base)?;
        let of_step =
            step.map(|step| format!("{} MW at bus {}", figure(step.power * base.base_mva), step.bus));
        let parts: Vec<String> =
            (!units.is_empty()).then(|| self.name_of(&units)).into_iter().chain(of_step).collect();
        if parts.is_empty() {
            return Err(Error::input("this event has no trips and no step of power")
                .remedy("fill in `trips`, or `bus` and `power`"));
        }
        let name = if row.text("name").is_empty() { parts.join(" + ") } else { row.text("name").to_owned() };
        self.add(name, &units, step)
    }

    fn step(&self, row: &Row, base: Base) -> Result<Option<Step>> {
        match (row.text("bus").is_empty(), row.amount("power", base, Quantity::Power)?) {
            (true, None) => Ok(None),
            (true, Some(_)) => Err(row.error("bus", "but the row has a power")),
            (false, None) => Err(row
                .error("power", "but the row has a bus")
                .remedy("give the MW that are lost there; to trip that bus's units, put it under `trips`")),
            (false, Some(power)) => match self.network.nodes.get(&row.bus()?) {
                Some(&node) => Ok(Some(Step { bus: self.network.case.buses[node].number, power })),
                None => Err(row.error("bus", "not a bus of the live network")),
            },
        }
    }

    fn report(&self, summary: &mut Summary) {
        let (Events { events, losses, .. }, base_mva) = (&self.found, self.network.case.base_mva);
        let sized =
            |(event, lost): (&Event, &f64)| format!("{} ({} MW)", event.name, figure(lost * base_mva));
        summary.read.push(format!(
            "{}, with the generation that each loses: {}.",
            count(events.len(), "event"),
            listed(events.iter().zip(losses).map(sized))
        ));
        if events.iter().any(|event| event.step.is_some() && event.name.starts_with("trip ")) {
            summary
                .assumed
                .push("The trip of a unit with no machine is a step of its real power alone.".into());
        }
    }
}
