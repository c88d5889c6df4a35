//! A verdict for a terminal.

use std::fmt;

use gridshape_agent::Position;
use gridshape_common::Bound;
use gridshape_common::text::significant;
use gridshape_grid::Place;
use gridshape_study::Quantity::Power;
use gridshape_study::{AnyStudy, DetailedStudy};

use super::requirement::{used, within};
use super::{Events, Subject, Verdict};
use crate::simulation::EventResponse;
use crate::terminal::{hang, table, wrap};
use crate::words::{BROKEN, NO_BREAK, RESTING, Table, measure, scaled};

/// A warning can name hundreds of units. A terminal gets about this many characters of it.
const WARNING_LENGTH: usize = 260;

fn shortened(warning: &str) -> String {
    let Some((end, _)) = warning.char_indices().nth(WARNING_LENGTH) else { return warning.to_owned() };
    format!(
        "{} ... (the study and the report have the rest)",
        &warning[..warning[..end].rfind(' ').unwrap_or(end)]
    )
}

impl Verdict {
    /// The tables, with the `most` events that come nearest to a bound, each as one block of lines.
    pub(crate) fn tables(&self, most: usize) -> Vec<String> {
        let mut blocks = Vec::new();
        let settings = self.settings_table();
        match &self.study {
            AnyStudy::Paper(_) => blocks.push(settings.text() + &self.legend(&settings)),
            AnyStudy::Detailed(study) => {
                blocks.push(
                    format!("Settings, on each plant's own rating\n{}", settings.text())
                        + &self.legend(&settings),
                );
                blocks.push(self.duty_table().text());
                blocks.extend((!self.events.is_empty()).then(|| Events::new(study, &self.events).text(most)));
            }
        }
        let mut requirements = self.requirement_table();
        if matches!(self.study, AnyStudy::Paper(_)) {
            requirements = requirements.without_empty_columns();
        }
        blocks.extend((!self.requirements.is_empty()).then(|| requirements.text()));
        blocks
    }

    fn legend(&self, settings: &Table) -> String {
        let marked =
            |mark: &str| settings.rows.iter().any(|row| row[1..].iter().any(|cell| cell.starts_with(mark)));
        let marks =
            [(RESTING, "rests on one of the site's limits"), (BROKEN, "breaks one of the site's limits")];
        let mut lines: String =
            marks.iter().filter(|(mark, _)| marked(mark)).map(|(mark, text)| hang(mark, text)).collect();
        for own in self.sites.iter().filter(|own| !own.breaks.is_empty()) {
            let limits: Vec<String> = own.breaks.iter().map(ToString::to_string).collect();
            lines += &hang("  ", &format!("{} breaks its {}", own.site.name, limits.join(" and its ")));
        }
        lines
    }

    /// The warnings, the cautions and the route, as one block if there are any.
    pub(crate) fn remarks(&self) -> Option<String> {
        let warnings = self.warnings.iter().map(|warning| hang("Warning: ", &shortened(warning)));
        let cautions = self.cautions.iter().map(|caution| hang("Caution: ", &caution.sentences()));
        let route = self.route.map(|route| wrap(&route.to_string()));
        Some(warnings.chain(cautions).chain(route).collect::<String>()).filter(|block| !block.is_empty())
    }
}

impl EventResponse {
    /// The event against the code of its `study`, and each site's peak against its headroom, in 80 columns.
    pub fn text(&self, study: &DetailedStudy) -> String {
        let (base, figures, any) = (study.base(), &self.figures, AnyStudy::from(study));
        let (events, direction) = (Events::new(study, &[]), if self.lost_power < 0.0 { 1.0 } else { -1.0 });
        let row = |name: &str, cells: Vec<String>| [vec![name.to_owned()], cells].concat();
        let rows =
            [row("Grid code", events.limits(direction)), row("Simulated", events.cells(figures, direction))];
        let site = |((place, position), &peak): ((&Place, Position), &f64)| {
            let limit = position.headroom.unwrap_or(f64::INFINITY);
            let mark = if within(used(Subject::Bound(Bound::Headroom), peak, limit)) { "" } else { BROKEN };
            row(&place.name, vec![mark.to_owned() + &scaled(base, Power, peak), scaled(base, Power, limit)])
        };
        let sites = any.sites().iter().zip(any.positions()).zip(&figures.site_peaks).map(site);
        let opening = format!(
            "In \"{}\", {} of {} is lost. Frequency settles to 0.1% within {}{NO_BREAK}s.",
            figures.name,
            measure(base, Power, self.lost_power.abs()),
            if direction < 0.0 { "generation" } else { "load" },
            significant(self.horizon, 2)
        );
        let blocks = [
            wrap(&opening),
            table(&[&[""][..], &Events::HEADINGS].concat(), &[0], rows),
            table(&["Site", "Peak\nMW", "Headroom\nMW"], &[0], sites),
        ];
        blocks.join("\n")
    }
}

/// The verdict comes last, where a terminal leaves it in sight.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut blocks = self.tables(usize::MAX);
        blocks.extend(self.remarks());
        blocks.push(wrap(&self.headline(None).sentences()));
        f.write_str(&blocks.join("\n"))
    }
}
