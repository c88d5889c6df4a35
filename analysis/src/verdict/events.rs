//! A detailed study's events against its grid code.

use gridshape_common::{Bound, EventFigures};
use gridshape_study::{DetailedStudy, Quantity};

use super::{Requirement, Subject};
use crate::simulation::event::lost_power;
use crate::terminal;
use crate::words::{BROKEN, NO_BREAK, Table, percent, quoted, scaled};

/// The figures of every event of a study, in its order; or of none.
pub(crate) struct Events<'a> {
    study: &'a DetailedStudy,
    figures: &'a [EventFigures],
    lost: Vec<f64>,
}

impl<'a> Events<'a> {
    pub fn new(study: &'a DetailedStudy, figures: &'a [EventFigures]) -> Self {
        let grid = study.grid();
        Self { study, figures, lost: grid.events.iter().map(|event| lost_power(grid, event)).collect() }
    }

    /// One event against one bound, if the code has it.
    pub fn against(&self, event: usize, bound: Bound) -> Option<Requirement> {
        let (limit, figures) = (self.study.grid().requirements.limit(bound)?, &self.figures[event]);
        Some(Requirement::at_most(Subject::Bound(bound), limit, figures.of(bound), Some(&figures.name), None))
    }

    /// The largest share of any bound of the code that an event uses.
    pub fn severity(&self, event: usize) -> f64 {
        let lines = Bound::OF_A_CODE.iter().filter_map(|&bound| self.against(event, bound));
        lines.map(|line| line.severity()).fold(0.0, f64::max)
    }

    /// The events, the nearest to a bound first.
    pub fn ranked(&self) -> Vec<usize> {
        let mut ranked: Vec<(usize, f64)> = (0..self.figures.len()).map(|k| (k, self.severity(k))).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.into_iter().map(|(event, _)| event).collect()
    }

    /// The real power that an event takes.
    pub fn lost(&self, event: usize) -> f64 {
        self.lost[event]
    }

    /// −1 if frequency falls in an event, and 1 if it rises.
    pub fn direction(&self, event: usize) -> f64 {
        if self.lost[event] < 0.0 { 1.0 } else { -1.0 }
    }

    /// The frequency in Hz at a per-unit `deviation`, to a millihertz.
    pub fn hertz(&self, deviation: f64) -> String {
        format!("{:.3}", self.study.grid().frequency_hz * (1.0 + deviation))
    }

    /// The lowest frequency and, if load is lost, the highest.
    pub fn extremes(&self) -> String {
        let extreme = |(word, direction): (&str, f64)| {
            let events = || {
                (0..self.figures.len()).filter(|&k| self.direction(k) == direction).map(|k| &self.figures[k])
            };
            // Of equals, the first, as for a bound.
            let worst = events().rev().max_by(|a, b| a.nadir.total_cmp(&b.nadir))?;
            let local = events().map(|figures| figures.bus_nadir).fold(worst.nadir, f64::max);
            let [centre, local] = [worst.nadir, local].map(|size| self.hertz(direction * size));
            let local = if local == centre {
                String::new()
            } else {
                format!("; a single bus reaches {local}{NO_BREAK}Hz")
            };
            Some(format!(
                "The {word} frequency is {centre}{NO_BREAK}Hz, after {}{local}.",
                quoted(&worst.name)
            ))
        };
        [("lowest", -1.0), ("highest", 1.0)].into_iter().filter_map(extreme).collect::<Vec<_>>().join(" ")
    }

    /// A figure as a cell: a nadir as the frequency that is reached.
    pub fn cell(&self, bound: Bound, value: f64, direction: f64) -> String {
        match bound {
            Bound::Nadir | Bound::BusNadir => self.hertz(direction * value),
            Bound::Overshoot => percent(value.max(0.0)),
            _ => format!("{:.4}", value * self.study.grid().frequency_hz),
        }
    }

    /// The headings of the bounds of [`Bound::OF_A_CODE`].
    pub const HEADINGS: [&'static str; 6] =
        ["RoCoF\nHz/s", "Nadir\nHz", "Steady state\nHz", "Overshoot", "Bus RoCoF\nHz/s", "Bus nadir\nHz"];

    /// The cells of any `figures`, with a mark on each that breaks the code.
    pub fn cells(&self, figures: &EventFigures, direction: f64) -> Vec<String> {
        Bound::OF_A_CODE.iter().map(|&bound| self.marked(bound, figures.of(bound), direction)).collect()
    }

    /// One such cell.
    pub fn marked(&self, bound: Bound, found: f64, direction: f64) -> String {
        let limit = self.study.grid().requirements.limit(bound);
        let holds = limit.is_none_or(|limit| super::requirement::within(bound.used(found, limit)));
        if holds { "" } else { BROKEN }.to_owned() + &self.cell(bound, found, direction)
    }

    /// The cells of the code's own bounds.
    pub fn limits(&self, direction: f64) -> Vec<String> {
        let code = &self.study.grid().requirements;
        let cell =
            |&bound: &Bound| code.limit(bound).map_or("-".into(), |limit| self.cell(bound, limit, direction));
        Bound::OF_A_CODE.iter().map(cell).collect()
    }

    /// The code, and under it the `most` events that come nearest to it.
    pub fn table(&self, most: usize) -> Table {
        let shown: Vec<usize> = self.ranked().into_iter().take(most).collect();
        let named = [("Grid code", -1.0), ("Grid code, rising", 1.0)].into_iter();
        let code = named
            .filter(|&(_, direction)| shown.iter().any(|&event| self.direction(event) == direction))
            .map(|(name, direction)| [vec![name.to_owned(), String::new()], self.limits(direction)].concat());
        let row = |&event: &usize| {
            let (figures, lost) =
                (&self.figures[event], scaled(self.study.base(), Quantity::Power, self.lost[event]));
            [vec![figures.name.clone(), lost], self.cells(figures, self.direction(event))].concat()
        };
        Table::new(
            &[&["Event", "Lost\nMW"][..], &Self::HEADINGS].concat(),
            &[0],
            code.chain(shown.iter().map(row)),
        )
    }

    /// That table for a terminal, with a line on those that are left out.
    pub fn text(&self, most: usize) -> String {
        let rest = (self.figures.len() > most).then(|| {
            terminal::wrap(&format!(
                "These are the worst {most} of {}; `gridshape check` lists all.",
                self.figures.len()
            ))
        });
        self.table(most).text() + &rest.unwrap_or_default()
    }
}
