//! The frequencies at which a response is sampled: panels of eight Gauss nodes, halved where they are too coarse.

use std::array::from_fn;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use gridshape_common::{Error, Result};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::lanes::{LANES, Lanes, Reals, dot};

/// The first panels' edges in rad/s: narrowest, for their frequency, where machines swing against each other.
const EDGES: [f64; 15] = [0.0, 0.02, 0.06, 0.18, 0.5, 1.2, 2.4, 4.0, 6.0, 8.5, 12.0, 17.0, 26.0, 45.0, 110.0];
/// Each later one ends this many times higher than it begins.
const WIDENING: f64 = 3.3;
/// The mesh reaches this many times the fastest rate of any device, where what is left is known to 1e-4.
const REACH: f64 = 10.0;
const MOST_ROOTS: u8 = 40;
/// The nodes lie this far to the right of the imaginary axis, relative to their frequency, so that a machine
/// with no damping at all is passed on a definite side.
const OFFSET: f64 = 1e-6;
/// Halving a panel this often resolves that offset.
const DEEPEST: u8 = 16;
/// A response that is still rough in a panel halved this often has a mode that takes hours to decay.
const UNDAMPED: u8 = 12;
/// A sweep reports its progress this often.
pub const REPORT: Duration = Duration::from_secs(5);

const HALF_NODES: [f64; 4] =
    [0.183_434_642_495_649_8, 0.525_532_409_916_329, 0.796_666_477_413_626_7, 0.960_289_856_497_536_3];
const HALF_WEIGHTS: [f64; 4] =
    [0.362_683_783_378_362, 0.313_706_645_877_887_3, 0.222_381_034_453_374_5, 0.101_228_536_290_376_3];

fn node(k: usize) -> f64 {
    if k < 4 { -HALF_NODES[3 - k] } else { HALF_NODES[k - 4] }
}

fn weight(k: usize) -> f64 {
    HALF_WEIGHTS[if k < 4 { 3 - k } else { k - 4 }]
}

/// Row `n` times the values at the nodes is their polynomial's coefficient of Legendre's `Pₙ`.
pub static LEGENDRE: LazyLock<[Reals; LANES]> = LazyLock::new(|| {
    let polynomial = |degree: usize, u: f64| {
        let next =
            |(before, now): (f64, f64), n: f64| (now, ((2.0 * n + 1.0) * u * now - n * before) / (n + 1.0));
        (0..degree).map(|n| n as f64).fold((0.0, 1.0), next).1
    };
    from_fn(|n| from_fn(|k| (n as f64 + 0.5) * weight(k) * polynomial(n, node(k))))
});

/// The size of the last two coefficients, which is about how far the polynomial strays between the nodes.
pub fn tail(values: &Reals) -> f64 {
    dot(&LEGENDRE[LANES - 2], values).abs() + dot(&LEGENDRE[LANES - 1], values).abs()
}

/// One of the `2^depth` equal parts of a first panel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Panel {
    pub root: u8,
    depth: u8,
    index: u32,
}

impl Panel {
    /// So slow that the response there is the steady state's. At zero, the network's equations are singular.
    pub const REST: Self = Self { root: u8::MAX, depth: 0, index: 0 };

    pub fn root(root: u8) -> Self {
        Self { root, depth: 0, index: 0 }
    }

    pub fn middle_and_half_width(self) -> (f64, f64) {
        if self == Self::REST {
            return (2e-6, 1e-7);
        }
        let edge = |k: usize| {
            let listed = k.min(EDGES.len() - 1);
            EDGES[listed] * WIDENING.powi((k - listed) as i32)
        };
        let (low, high) = (edge(self.root.into()), edge(usize::from(self.root) + 1));
        let half = (high - low) / f64::from(2u32 << self.depth);
        (low + half * f64::from(2 * self.index + 1), half)
    }

    pub fn top(self) -> f64 {
        let (middle, half) = self.middle_and_half_width();
        middle + half
    }

    pub fn frequencies(self) -> Reals {
        let (middle, half) = self.middle_and_half_width();
        from_fn(|k| middle + half * node(k))
    }

    pub fn s(self) -> Lanes {
        let im = self.frequencies();
        Lanes { re: im.map(|frequency| OFFSET * frequency), im }
    }

    /// Of Gauss's rule.
    pub fn weights(self) -> Reals {
        let half = self.middle_and_half_width().1;
        from_fn(|k| half * weight(k))
    }

    fn halves(self) -> [Self; 2] {
        [0, 1].map(|half| Self { depth: self.depth + 1, index: 2 * self.index + half, ..self })
    }
}

/// Panels that cover the frequencies from zero up, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mesh(Vec<Panel>);

/// Why a panel is too coarse.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rough {
    /// A response is.
    pub response: bool,
    /// A phase jumps, which the mode of a part of the grid can cause too.
    pub phase: bool,
}

/// How far a sweep may go.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    pub most_panels: usize,
    pub stop: &'a AtomicBool,
}

/// What was found on each panel of a mesh.
pub struct Swept<T> {
    pub mesh: Mesh,
    pub found: Vec<T>,
    /// Whether the panels are fine enough. If not, some mode hardly decays.
    pub resolved: bool,
}

impl Mesh {
    pub fn panels(&self) -> &[Panel] {
        &self.0
    }

    /// The same, with further panels until it is well beyond `rate`.
    pub fn reaching(mut self, rate: f64) -> Self {
        let wanted = (REACH * rate).max(EDGES[EDGES.len() - 1]);
        let next = self.0.last().map_or(0, |last| last.root + 1);
        let short = |root: &u8| *root == 0 || Panel::root(root - 1).top() < wanted;
        self.0.extend((next..MOST_ROOTS).take_while(short).map(Panel::root));
        self
    }

    /// Evaluates every panel, on all cores, and halves those that `judge` finds rough until none is.
    pub fn sweep<T: Send>(
        self,
        budget: Budget,
        evaluate: impl Fn(Panel) -> T + Sync,
        judge: impl Fn(&[Panel], &[T]) -> Vec<Rough>,
    ) -> Result<Swept<T>> {
        let mut work: Vec<(Panel, Option<T>)> = self.0.into_iter().map(|panel| (panel, None)).collect();
        let (began, reports, done) = (Instant::now(), AtomicUsize::new(0), AtomicUsize::new(0));
        loop {
            let total = done.load(Ordering::Relaxed) + work.iter().filter(|work| work.1.is_none()).count();
            let fill = |(panel, found): (Panel, Option<T>)| {
                if let Some(found) = found {
                    return Ok((panel, found));
                } else if budget.stop.load(Ordering::Relaxed) {
                    return Err(Error::failure("stopped while sampling the grid's response"));
                }
                let (found, done) = (evaluate(panel), done.fetch_add(1, Ordering::Relaxed) + 1);
                let due = began.elapsed().div_duration_f64(REPORT) as usize;
                if reports.fetch_max(due, Ordering::Relaxed) < due {
                    tracing::info!("sampling the grid: {} of {} frequencies", LANES * done, LANES * total);
                }
                Ok((panel, found))
            };
            let filled: Vec<(Panel, T)> =
                work.into_par_iter().with_max_len(1).map(fill).collect::<Result<_>>()?;
            let (panels, found): (Vec<Panel>, Vec<T>) = filled.into_iter().unzip();
            let rough = judge(&panels, &found);
            let splits = |k: usize| rough[k].response || rough[k].phase && panels[k].depth < DEEPEST;
            let count = (0..panels.len()).filter(|&k| splits(k)).count();
            let undamped =
                panels.iter().zip(&rough).any(|(panel, rough)| rough.response && panel.depth >= UNDAMPED);
            if count == 0 || undamped || panels.len() + count > budget.most_panels {
                return Ok(Swept { mesh: Self(panels), found, resolved: count == 0 });
            }
            work = Vec::new();
            for (k, found) in found.into_iter().enumerate() {
                if splits(k) {
                    work.extend(panels[k].halves().map(|half| (half, None)));
                } else {
                    work.push((panels[k], Some(found)));
                }
            }
        }
    }
}
