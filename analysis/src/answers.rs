//! A planner's questions, answered in words: is support needed at all, what sets the result, and what is lacking?

use gridshape_common::text::significant;
use gridshape_common::{Allocation, Binding, Bound, Shortfall, Status};
use gridshape_study::Quantity::{Energy, Power};
use gridshape_study::{AnyStudy, Base};

use crate::verdict::{Requirement, Subject, Verdict};
use crate::words::{NO_BREAK, Notice, Table, Tone, capital, list, percent, quoted};

/// What `reason` gains where the least settings would do.
pub const LEAST_SETTINGS: &str = "The grid complies with the least settings that the sites allow.";
/// How to read the table of binding bounds.
pub const MARGINAL: &str = "The objective is the transient control effort, plus the price of the sites' inertia and \
                            damping. The savings hold for small changes. Overshoot is loosened by one percentage point.";
/// The solver knows nothing of a site's limit that does not bind yet.
const ESTIMATE: &str = "With that much, another of their limits may bind: solve again to be sure.";
/// The most sites that a sentence names.
const NAMED: usize = 6;

/// What the `solve` that found the settings of a `verdict` has to say beyond it.
pub fn answers(verdict: &Verdict, solve: Option<&Allocation>) -> Vec<Notice> {
    let least = verdict.least_settings_suffice.then(|| {
        let text = "Any inertia and damping beyond those is there to lower the objective, and the code does not need it.";
        Notice::new(Tone::Good, LEAST_SETTINGS, text)
    });
    let converged =
        solve.filter(|solve| verdict.holds && solve.status == Status::Converged && !solve.events.is_empty());
    let lacking =
        solve.filter(|solve| solve.status != Status::Converged).and_then(|solve| solve.shortfall.as_ref());
    let lacking = lacking.and_then(|shortfall| lack(verdict.study.base(), shortfall));
    [least, converged.map(|solve| cause(verdict, solve)), lacking].into_iter().flatten().collect()
}

fn name(Binding { bound, site, .. }: &Binding) -> String {
    site.as_ref().map_or(bound.to_string(), |site| format!("{bound} of {site}"))
}

/// A caution if a bound holds, but not by the study's margin. The solver then knows no marginal values.
fn lost_margin(verdict: &Verdict) -> Option<Notice> {
    let AnyStudy::Detailed(study) = &verdict.study else { return None };
    let margin = study.grid().requirements.margin;
    let has_margin = |name| matches!(name, Subject::Bound(bound) if bound != Bound::Overshoot);
    let narrow = |line: &&Requirement| has_margin(line.name) && line.severity() > 1.0 - margin + Bound::SLACK;
    let line =
        verdict.requirements.iter().filter(narrow).max_by(|a, b| a.severity().total_cmp(&b.severity()))?;
    let text = format!("The {} ({}) sets the result.", line.name, line.place());
    Some(Notice::new(Tone::Caution, format!("The study's margin of {} is not kept.", percent(margin)), text))
}

fn cause(verdict: &Verdict, solve: &Allocation) -> Notice {
    let Some(first) = solve.binding.first() else {
        let text = "Loosening one would save nothing.";
        let free = || Notice::new(Tone::Good, "No bound of the code sets the result.", text);
        return lost_margin(verdict).unwrap_or_else(free);
    };
    let step = if first.bound == Bound::Overshoot { "one percentage point" } else { "1%" };
    let worth = solve
        .objective
        .map_or(significant(first.marginal_value, 3), |all| percent(first.marginal_value / all));
    let others = match solve.binding.len() - 1 {
        0 => String::new(),
        1 => " One more bound binds.".to_owned(),
        more => format!(" {more} more bounds bind."),
    };
    Notice::new(
        Tone::Good,
        format!("The {} after {} sets the result.", name(first), quoted(&first.event)),
        format!("Loosening it by {step} would lower the objective by {worth}.{others}"),
    )
}

fn lack(base: Base, shortfall: &Shortfall) -> Option<Notice> {
    let limits = [
        ("headroom", Power, &shortfall.at_headroom, shortfall.more_headroom),
        ("energy", Energy, &shortfall.at_energy, shortfall.more_energy),
    ];
    let (mut short, mut sentences) = (Vec::new(), Vec::new());
    for (limit, quantity, sites, more) in limits {
        sentences.extend(
            (!sites.is_empty()).then(|| format!("At the limit of their {limit}: {}.", list(sites, NAMED))),
        );
        short.extend(more.map(|more| {
            let amount = significant(base.engineering(quantity, more), 2);
            format!("{amount}{NO_BREAK}{} more {limit}", quantity.unit())
        }));
    }
    match (short.as_slice(), sentences.join(" ")) {
        ([], text) if text.is_empty() => None,
        ([], text) => Some(Notice::new(Tone::Caution, "Sites are at their limits.", text)),
        (short, text) => {
            let lead = format!("The sites need about {}.", list(short, 2));
            Some(Notice::new(Tone::Caution, lead, format!("{text} {ESTIMATE}").trim_start()))
        }
    }
}

/// The `most` bounds that cost most, and what loosening each is worth.
pub fn binding_table(solve: &Allocation, most: usize) -> Option<Table> {
    let row = |binding: &Binding| {
        let share = solve.objective.map(|objective| percent(binding.marginal_value / objective));
        let worth = significant(binding.marginal_value, 3);
        vec![capital(&name(binding)), binding.event.clone(), worth, share.unwrap_or_default()]
    };
    let headings = ["Bound", "Event", "Loosening it by 1% saves\nobjective", "\nshare"];
    let table = Table::new(&headings, &[0, 1], solve.binding.iter().take(most).map(row));
    (!table.rows.is_empty()).then(|| table.without_empty_columns())
}
