//! What disclosed candidates give away with no search: settings, the limits that they rest on, and prices.

use gridshape_common::replies::Standing;
use gridshape_common::{Scaling, Settings};
use nalgebra::{DMatrix, DVector};

use super::numbers::{self, DAMPING_LOW, GAIN_HIGH, NET, PRICES};
use crate::evidence::{Evidence, Step};

/// Settings that differ by less than this, in shares, are the same but for rounding.
const SAME: f64 = 1e-11;
/// The weight of a sum of prices times settings, which is exact, against that of stationarity, which is not.
const EXACT: f64 = 1e7;
/// Pulls of the prices towards zero. Few sites price their shaping, so that is first taken to be free.
const FREE_SHAPING: [f64; PRICES] = [1e-3, 1e-3, 1e4, 1e4];
const PRICED_SHAPING: [f64; PRICES] = [1e-3, 1e-3, 0.1, 0.1];
/// Equations that miss by more than this for each site contradict each other.
const CONTRADICTION: f64 = 0.03;
/// A scaled price that another pull moves less than this is fixed by the exact equations.
const PINNED: f64 = 1e-7;

/// An estimate of a price.
#[derive(Clone, Copy)]
pub struct Price {
    pub value: f64,
    /// Whether exact equations leave it no room.
    pub pinned: bool,
}

/// Coefficients of a group's scaled prices, and what they add up to.
type Equation = (Vec<f64>, f64);

/// The settings at which `site` stands after `steps`.
pub fn settings(steps: &[Step], site: usize) -> Option<Settings> {
    let refused =
        |at: usize| steps.get(at + 1).is_some_and(|next| next.verdict(site).is_none_or(|v| !v.accepted));
    (0..steps.len()).rev().filter(|&at| !refused(at)).find_map(|at| steps[at].candidates[site])
}

/// A setting that a proposed step leaves as it was, at the edge of all that the site ever disclosed, is on a limit.
pub fn limits(evidence: &Evidence, site: usize) -> [Option<f64>; 13] {
    let bounded = |x: Settings| numbers::bounded(x.to_array());
    let seen: Vec<[f64; 13]> =
        evidence.steps().filter_map(|step| step.candidates[site]).map(bounded).collect();
    let (size, mut found) = (numbers::sizes(&evidence.scaling), [None; 13]);
    let first = evidence.suggestion(site).map(bounded);
    for (from, to) in evidence.starts.values().flat_map(|steps| moves(steps, site)) {
        let (from, to) = (bounded(from), bounded(to));
        let rests = |k: usize| {
            let beyond = |x: &[f64; 13]| numbers::inward(k) * (to[k] - x[k]) > SAME * size[k];
            let left = |x: &[f64; 13]| numbers::inward(k) * (x[k] - to[k]) > SAME * size[k];
            let ever_moved = seen.iter().any(left) || first.iter().any(beyond);
            (to[k] - from[k]).abs() <= SAME * size[k] && !seen.iter().any(beyond) && ever_moved
        };
        // The least net damping would hold these two just as well.
        let explained = |k: usize| (k == GAIN_HIGH || k == DAMPING_LOW) && rests(NET);
        (PRICES..13).filter(|&k| rests(k) && !explained(k)).for_each(|k| found[k] = Some(to[k]));
    }
    found
}

/// Each evaluated step of the cost's descent, as the accepted settings and the candidate.
fn moves(steps: &[Step], site: usize) -> impl Iterator<Item = (Settings, Settings)> {
    let proposed = move |at: &usize| steps[at - 1].iterate().is_some();
    (1..steps.len()).filter(proposed).filter_map(move |at| {
        let to = steps[at].candidates[site]?;
        Some((settings(&steps[..at], site)?, to))
    })
}

/// The prices of a `group` of sites, each with the `limits` found for it, by weighted least squares.
pub fn prices(evidence: &Evidence, group: &[usize], limits: &[[Option<f64>; 13]]) -> Vec<[Price; PRICES]> {
    let unknowns = PRICES * group.len();
    let exact = |(settings, cost): Equation| (settings.iter().map(|x| EXACT * x).collect(), EXACT * cost);
    let mut equations: Vec<Equation> =
        evidence.steps().filter_map(|step| spending(evidence, step, group)).map(exact).collect();
    let any_exact = !equations.is_empty();
    for (member, &site) in group.iter().enumerate() {
        for (direction, value) in
            evidence.starts.values().flat_map(|steps| stationarity(evidence, steps, site, &limits[site]))
        {
            let mut row = vec![0.0; unknowns];
            row[PRICES * member..][..PRICES].copy_from_slice(&direction);
            equations.push((row, value));
        }
    }
    let solve = |pull: [f64; PRICES]| least_squares(&equations, unknowns, pull);
    let agree = solve(FREE_SHAPING).1 <= CONTRADICTION * (group.len() as f64).sqrt();
    let pull = if agree { FREE_SHAPING } else { PRICED_SHAPING };
    let (found, pulled, size) =
        (solve(pull).0, solve(pull.map(|x| x + 1.0)).0, numbers::sizes(&evidence.scaling));
    let price = |j: usize| Price {
        value: found[j] * size[j % PRICES],
        pinned: any_exact && (found[j] - pulled[j]).abs() < PINNED,
    };
    (0..group.len()).map(|member| std::array::from_fn(|k| price(PRICES * member + k))).collect()
}

/// The solution under a `pull` towards zero, and the norm of what it leaves.
fn least_squares(equations: &[Equation], unknowns: usize, pull: [f64; PRICES]) -> (DVector<f64>, f64) {
    let entry = |i: usize, j: usize| {
        equations.get(i).map_or(f64::from(i == equations.len() + j) * pull[j % PRICES], |row| row.0[j])
    };
    let rows = equations.len() + unknowns;
    let factors = DMatrix::from_fn(rows, unknowns, entry).qr();
    let mut values = DVector::from_fn(rows, |i, _| equations.get(i).map_or(0.0, |row| row.1));
    factors.q_tr_mul(&mut values);
    let solution = factors.r().solve_upper_triangular(&values.rows(0, unknowns));
    (solution.unwrap_or(DVector::zeros(unknowns)), values.rows(unknowns, equations.len()).norm())
}

fn axis(k: usize) -> [f64; PRICES] {
    std::array::from_fn(|j| f64::from(j == k))
}

/// The scaled candidates of `group` in a row, and what they cost at its prices, if `step` shows both.
fn spending(evidence: &Evidence, step: &Step, group: &[usize]) -> Option<(Vec<f64>, f64)> {
    group.iter().find_map(|&site| step.candidates[site])?;
    let terms = if group.len() == evidence.sites() { &step.total } else { step.own[group[0]].as_ref()? };
    let scaled = |&site: &usize| evidence.scaling.scale(step.candidates[site].unwrap_or_default());
    Some((group.iter().flat_map(scaled).collect(), Standing::from_terms(terms).own_cost))
}

/// At the last step, `gradient + price + Aᵀν` vanishes along each direction that no limit holds.
fn stationarity(
    evidence: &Evidence,
    steps: &[Step],
    site: usize,
    limits: &[Option<f64>; 13],
) -> Vec<([f64; PRICES], f64)> {
    let scaling = &evidence.scaling;
    let last = steps.windows(3).rev().find_map(|three| {
        let gradient = three[2].verdict(site)?.gradient?;
        Some((&three[0].iterate()?.prices, three[1].candidates[site]?, gradient))
    });
    let Some((prices, x, gradient)) = last else { return Vec::new() };
    let (u, mut slope) = (scaling.scale(x), scaling.scale_slope(gradient.into()));
    (0..Scaling::TOTALS).for_each(|k| slope[k] += prices[k]);
    for (price, [shape, change, _]) in prices[Scaling::TOTALS..].iter().zip(scaling.shapes(u[3])) {
        (slope[2], slope[3]) = (slope[2] + price * shape, slope[3] + price * u[2] * change);
    }
    let (at, size) = (numbers::bounded(x.to_array()), numbers::sizes(scaling));
    let held = |k: usize| limits[k].is_some_and(|limit| (at[k] - limit).abs() <= SAME * size[k]);
    let free = |k: usize| !held(PRICES + 2 * k) && !held(PRICES + 2 * k + 1);
    let alone = |k: &usize| free(*k) && !(held(NET) && (1..=2).contains(k));
    let unit = scaling.unit();
    let together = (held(NET) && free(1) && free(2)).then_some([0.0, unit[2] / unit[1], 1.0, 0.0]);
    let equation = |d: [f64; PRICES]| (d, -Settings::from(d).dot(slope.into()));
    (0..PRICES).filter(alone).map(axis).chain(together).map(equation).collect()
}
