//! The result in words and tables.

use std::path::Path;

use gridshape_agent::{Limit, Position};
use gridshape_common::text::significant;
use gridshape_common::{Allocation, Result, Settings};
use gridshape_grid::Grid;
use gridshape_proto::v1::Terms;
use gridshape_study::{Base, Quantity, Study};

use super::save;
use crate::commands::output::table;

/// A total this close to its target, relatively, is on it.
const CLOSE: f64 = 1e-8;

/// The cost of the even split is computed here unless the solver gives it.
pub fn text(
    study: &Study,
    allocation: &Allocation,
    even_split_cost: Option<f64>,
    out: Option<&Path>,
) -> Result<String> {
    let grid = study.grid();
    let mut parts = Vec::new();
    if !allocation.sites.is_empty() {
        let terms = gridshape_coordinator::public_terms(grid);
        let even_split_cost = match even_split_cost {
            Some(known) => known,
            None => gridshape_coordinator::terms(study.model())?.even_split_cost,
        };
        let positions: Vec<Position> =
            study.private().iter().map(|private| private.resolve(&terms)).collect();
        let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
        parts.push(settings_table(grid, &settings, &positions, &terms));
        parts.push(constraints(grid, &settings, &positions));
        parts.push(saving(grid, allocation, &positions, even_split_cost));
    }
    let Allocation { status, reason, evaluations, rounds, .. } = allocation;
    parts.push(format!("Status: {status}, after {evaluations} evaluations and {rounds} rounds.\n{reason}\n"));
    if save::has_report(allocation) {
        parts.push(match out {
            Some(folder) => {
                format!("The evidence by simulation is in {}.\n", folder.join(save::FILES[2]).display())
            }
            None => {
                "Add `--out DIR` to save the result, with a report that checks it by simulation.\n".to_owned()
            }
        });
    }
    Ok(format!("\n{}", parts.join("\n")))
}

fn cells<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(str::to_owned).to_vec()
}

fn settings_table(grid: &Grid, settings: &[Settings], positions: &[Position], terms: &Terms) -> String {
    let (base, inertia, damping) = (Base::of(grid), Quantity::Inertia.unit(), Quantity::Damping.unit());
    let mut rows = vec![
        cells([
            "site",
            "operator",
            "bus",
            "inertia ",
            "",
            "damping ",
            "",
            "shaping gain ",
            "",
            "shaping time ",
        ]),
        cells(["", "", "", "s ", inertia, "pu ", damping, "pu ", damping, "s "]),
    ];
    for ((place, x), position) in grid.sites.iter().zip(settings).zip(positions) {
        let mut row = cells([&place.name, place.operator.as_deref().unwrap_or("-"), &place.bus.to_string()]);
        for (k, value) in x.to_array().into_iter().enumerate() {
            row.push(significant(value, 4) + if rests(position, *x, terms, k) { "*" } else { " " });
            row.extend((k < 3).then(|| significant(base.engineering(Quantity::OF_SETTINGS[k], value), 4)));
        }
        rows.push(row);
    }
    table(&rows, 2) + "* rests on one of the site's limits\n"
}

/// Whether setting `k` rests on a limit; the least net damping counts as a limit of the shaping gain.
fn rests(position: &Position, x: Settings, terms: &Terms, k: usize) -> bool {
    let own =
        |limit| limit == Limit::Low(k) || limit == Limit::High(k) || k == 2 && limit == Limit::NetDamping;
    position.margins(x, terms).iter().any(|margin| margin.rests() && own(margin.limit))
}

/// Recomputes each constraint from the settings.
fn constraints(grid: &Grid, settings: &[Settings], positions: &[Position]) -> String {
    let verdict = |holds: bool| if holds { "holds" } else { "FAILS" };
    let sum = |of: fn(&Settings) -> f64| settings.iter().map(of).sum::<f64>();
    let ([inertia, damping, gain], spec) = (grid.generator_totals(), grid.spec);
    let shaped = sum(|x| x.shaping_gain);
    let rocof = spec.imbalance / (inertia + sum(|x| x.inertia));
    let steady_state = spec.imbalance / (damping + gain + sum(|x| x.damping) - shaped);
    let equal = |name: &str, asked: f64, found: f64, factor: f64, unit: &str| {
        let shown = |value: f64| format!("{} {unit}", significant(value * factor, 5));
        cells([name, verdict((found - asked).abs() <= CLOSE * asked), &shown(asked), &shown(found)])
    };
    let (mismatch, tolerance) = (grid.shaping_mismatch(settings), spec.shaping_tolerance);
    let inside =
        positions.iter().zip(settings).filter(|(position, x)| position.broken_limit(**x).is_none()).count();
    let rows = [
        cells(["constraint", "", "asked", "found"]),
        equal("RoCoF", spec.rocof, rocof, grid.frequency_hz, "Hz/s"),
        equal("steady state", spec.steady_state, steady_state, grid.frequency_hz, "Hz"),
        equal("shaping gain = turbine gain", gain, shaped, 1.0, "pu"),
        cells([
            "shaping mismatch",
            verdict(mismatch <= tolerance),
            &format!("≤ {tolerance}"),
            &significant(mismatch, 3),
        ]),
        cells([
            "sites within their limits",
            verdict(inside == settings.len()),
            &settings.len().to_string(),
            &inside.to_string(),
        ]),
    ];
    table(&rows, 2)
}

fn saving(grid: &Grid, allocation: &Allocation, positions: &[Position], even_cost: f64) -> String {
    let even = grid.even_split();
    let spend: f64 = positions.iter().zip(&even).map(|(position, x)| position.price.dot(*x)).sum();
    let row = |name: &str, found: Option<f64>, even: f64| {
        let found = found.filter(|found| *found > 0.0 && even > 0.0)?;
        let saving = format!("{:.1}%", 100.0 * (1.0 - found / even));
        Some(cells([name, &significant(even, 6), &significant(found, 6), &saving]))
    };
    let rows = [
        Some(cells(["", "even split", "found", "saving"])),
        row("control effort (pu²·s)", allocation.effort, grid.effort(even_cost)),
        row("squared H2 norm", allocation.h2_squared, even_cost),
        row("objective, with prices", allocation.objective.filter(|_| spend != 0.0), even_cost + spend),
    ];
    let broken = positions.iter().zip(&even).any(|(position, x)| position.broken_limit(*x).is_some());
    let note = match (broken, grid.shaping_mismatch(&even) > grid.spec.shaping_tolerance) {
        (true, true) => "The even split itself breaks some sites' limits and the shaping tolerance.\n",
        (true, false) => "The even split itself breaks some sites' limits.\n",
        (false, true) => "The even split itself breaks the shaping tolerance.\n",
        (false, false) => "",
    };
    table(&rows.into_iter().flatten().collect::<Vec<_>>(), 1) + note
}
