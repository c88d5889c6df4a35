//! Simulating a site: the product's own agent, with supposed numbers, answers the recorded orders.
//!
//! With the true numbers the simulated answers are the recorded ones. A [`Target`] holds the recorded ones of a
//! group of sites as one vector of readings, to which each simulated site adds its [`Trace`].

use gridshape_agent::{Position, Site};
use gridshape_common::replies::{Proposal, STEP_POWER, Standing};
use gridshape_common::{Scaling, Settings, sums};
use gridshape_proto::v1::{Direction, task::Order};
use nalgebra::DMatrix;

use super::numbers::{self, PRICES};
use crate::evidence::{Evidence, Step};

/// Readings of one kind share a channel, and so a measure of their misfit.
mod channel {
    pub const OWN_COST: usize = 0;
    pub const OFFER: usize = 1;
    pub const CHANGES: usize = 2;
    pub const LENGTHS: usize = 4;
    pub const TOTALS: usize = 6;
    pub const COUPLING: usize = 9;
    pub const CANDIDATE: usize = 12;
    pub const SHAPING: usize = 16;
}

/// A principal direction of the shaping rows that is weaker than this holds only rounding.
const WEAKEST_DIRECTION: f64 = 1e-11;
/// The directions come from so many steps.
const DIRECTION_STEPS: usize = 300;

pub struct Target<'a> {
    pub evidence: &'a Evidence,
    pub steps: Vec<&'a Step>,
    /// The sites whose answers are summed.
    pub group: Vec<usize>,
    /// The principal directions of the recorded shaping rows. Sites with nearly equal shaping times can be told
    /// apart only in the weak ones.
    directions: Vec<Vec<f64>>,
    pub channels: Vec<usize>,
    pub recorded: Vec<f64>,
}

/// One simulated site's part of the readings.
#[derive(Clone)]
pub struct Trace {
    pub readings: Vec<f64>,
    /// For each limit, the farthest that the site went towards it.
    pub farthest: [f64; 13],
    /// Its accepted settings at the end.
    pub settings: Option<Settings>,
}

impl<'a> Target<'a> {
    /// What the coordinator saw of `group`, which is one site or all of them, in `steps`.
    pub fn new(evidence: &'a Evidence, steps: impl Iterator<Item = &'a Step>, group: Vec<usize>) -> Self {
        let steps = steps.filter(|step| step.unbroken).collect();
        let mut target = Self {
            evidence,
            steps,
            group,
            directions: Vec::new(),
            channels: Vec::new(),
            recorded: Vec::new(),
        };
        target.directions = target.principal_directions();
        let (mut channels, mut recorded) = (Vec::new(), Vec::new());
        for step in &target.steps {
            target.read(step, target.terms(step), &|site| step.candidates[site], &mut |channel, reading| {
                channels.push(channel);
                recorded.push(straightened(channel, reading));
            });
        }
        Self { channels, recorded, ..target }
    }

    fn terms(&self, step: &'a Step) -> Option<&'a [f64]> {
        if self.group.len() == self.evidence.sites() {
            Some(&step.total)
        } else {
            step.own[self.group[0]].as_deref()
        }
    }

    fn rows(&self, step: &Step, terms: &[f64]) -> Option<Vec<f64>> {
        let proposed = || Proposal::from_terms(terms, self.evidence.scaling.row_count()).rows;
        step.iterate()
            .map(|_| proposed())
            .or_else(|| step.is_standing().then(|| Standing::from_terms(terms).rows))
    }

    fn principal_directions(&self) -> Vec<Vec<f64>> {
        let shown = self.steps.iter().filter_map(|step| self.rows(step, self.terms(step)?));
        let rows: Vec<Vec<f64>> = shown.take(DIRECTION_STEPS).collect();
        let size = self.evidence.scaling.row_count() - Scaling::TOTALS;
        let matrix = DMatrix::from_fn(size, rows.len(), |i, j| rows[j][Scaling::TOTALS + i]);
        let svd = (!matrix.is_empty()).then(|| matrix.try_svd(true, false, f64::EPSILON, 10_000)).flatten();
        let Some((Some(left), values)) = svd.map(|svd| (svd.u, svd.singular_values)) else {
            return Vec::new();
        };
        let strong = values.iter().take_while(|&&value| value > WEAKEST_DIRECTION * values[0]).count();
        // Each site adds two unknowns to a row.
        let useful = strong.min(2 * self.group.len() + 1);
        left.column_iter().take(useful).map(|column| column.iter().copied().collect()).collect()
    }

    /// Hands each reading of a step to `take`, with its channel. Every reading is linear in what it is given.
    fn read(
        &self,
        step: &Step,
        terms: Option<&[f64]>,
        candidate: &dyn Fn(usize) -> Option<Settings>,
        take: &mut dyn FnMut(usize, f64),
    ) {
        let scaling = &self.evidence.scaling;
        let mut each =
            |first: usize, readings: &[f64]| (first..).zip(readings).for_each(|(k, &x)| take(k, x));
        let shaping = |rows: &[f64]| -> Vec<f64> {
            let along = |direction: &Vec<f64>| {
                direction.iter().zip(&rows[Scaling::TOTALS..]).map(|(a, b)| a * b).sum()
            };
            self.directions.iter().map(along).collect()
        };
        for &site in self.group.iter().filter(|&&site| step.candidates[site].is_some()) {
            each(channel::CANDIDATE, &scaling.scale(candidate(site).unwrap_or_default()));
        }
        let Some(terms) = terms else { return };
        let rows = if let Some(iterate) = step.iterate() {
            let proposal = Proposal::from_terms(terms, scaling.row_count());
            each(channel::CHANGES, &[proposal.convex_change, proposal.cost_change]);
            each(channel::LENGTHS, &proposal.lengths);
            each(channel::SHAPING + self.directions.len(), &shaping(&proposal.moved));
            if iterate.stiffness > 0.0 {
                each(channel::COUPLING, &[0, 2, 5].map(|diagonal| proposal.coupling[diagonal]));
            }
            proposal.rows
        } else if step.is_standing() {
            let standing = Standing::from_terms(terms);
            each(channel::OWN_COST, &[standing.own_cost]);
            standing.rows
        } else {
            return terms.iter().for_each(|&term| take(channel::OFFER, term));
        };
        each(channel::TOTALS, &rows[..Scaling::TOTALS]);
        each(channel::SHAPING, &shaping(&rows));
    }

    /// What `site` would have answered to the first `horizon` steps; `None` if these `numbers` make no sense.
    pub fn simulate(&self, site: usize, numbers: [f64; 13], horizon: usize) -> Option<Trace> {
        let Evidence { terms, scaling, .. } = self.evidence;
        let mut agent = Site::new(terms, &Position::from_numbers(numbers)).ok()?;
        let farthest = std::array::from_fn(|k| numbers::inward(k) * f64::MAX);
        let mut trace = Trace { readings: Vec::new(), farthest, settings: None };
        for step in &self.steps[..horizon] {
            let (mut terms, mut candidate) = (vec![0.0; step.total.len()], None);
            if let Some((round, task)) = step.rounds[site].as_ref().zip(step.task(site)) {
                let answer = agent
                    .answer(round)
                    .ok()
                    .filter(|answer| answer.sums.len() == terms.len() * sums::TERM_BYTES)?;
                terms = sums::decode(&sums::terms(&answer.sums).collect::<Vec<_>>(), task.fraction_bits);
                candidate = answer.candidates.first().map(|&x| Settings::from(x));
                trace.settings = agent.settings(task.start);
                let rows = self.rows(step, &terms);
                trace.visit(scaling, step, rows.as_deref().unwrap_or(&terms), numbers[numbers::NET]);
            }
            let own = |other: usize| candidate.filter(|_| other == site);
            self.read(step, self.terms(step).and(Some(&terms)), &own, &mut |_, x| trace.readings.push(x));
        }
        Some(trace)
    }

    /// The `summed` readings less the recorded ones.
    pub fn residuals(&self, summed: impl Iterator<Item = f64>) -> Vec<f64> {
        let recorded = self.channels.iter().zip(&self.recorded);
        summed
            .zip(recorded)
            .map(|(sum, (&channel, recorded))| straightened(channel, sum) - recorded)
            .collect()
    }
}

impl Trace {
    /// Notes where the site went, or offered to go: `shown` holds its rows or its offer.
    fn visit(&mut self, scaling: &Scaling, step: &Step, shown: &[f64], net: f64) {
        let Some(accepted) = self.settings else { return };
        let (mut x, unit) = (accepted.to_array(), scaling.unit());
        match &step.order {
            Order::Reach(_) => {}
            Order::Offer(offer) => match offer.direction() {
                Direction::Inertia => x[0] += shown[0] * unit[0],
                Direction::Damping | Direction::DampingFirst => x[1] += shown[0] * unit[1],
                _ => x[2] += shown[0] * unit[2],
            },
            _ => (0..Scaling::TOTALS).for_each(|k| x[k] = shown[k] * unit[k]),
        }
        x[1] = x[1].max(x[2] + net);
        for (k, value) in numbers::bounded(x).into_iter().enumerate().skip(PRICES) {
            if numbers::inward(k) * (self.farthest[k] - value) > 0.0 {
                self.farthest[k] = value;
            }
        }
    }
}

/// A summed reading on a scale on which it is about linear in the sites' numbers.
fn straightened(channel: usize, sum: f64) -> f64 {
    match channel {
        channel::LENGTHS..channel::TOTALS => (sum.max(0.0) + 1e-6).powf(1.0 / f64::from(STEP_POWER)),
        channel::COUPLING..channel::CANDIDATE => sum.max(1e-15).ln(),
        _ => sum,
    }
}
