//! A site's side of the solver: plain, synchronous and serialisable.
//!
//! The site answers the orders of `solver.proto`. Its limits and prices shape the answers, but only
//! terms of sums and, when asked for, a candidate ever leave it.

mod cost;
mod energy;
mod qp;
mod region;
mod search;
mod stored;
mod subproblem;

use std::collections::BTreeMap;

use gridshape_common::replies::NEAR_HEADROOM;
use gridshape_common::{Error, Result, Scaling, Settings, sums};
use gridshape_proto::v1::{self as pb, task::Order};
use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use crate::Position;
use region::Region;
use search::Search;

/// All that a site remembers between rounds. Equal states answer equal rounds with equal bits.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    facts: Facts,
    searches: BTreeMap<u32, Search>,
}

/// What stays the same through a run, in scaled units.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Facts {
    sites: u32,
    scaling: Scaling,
    region: Region,
    #[serde(with = "stored")]
    price: Vector4<f64>,
    position: Position,
    /// The settings that it has in force, from which a run may start.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    in_force: Option<Settings>,
    /// There in a detailed study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<pb::CodeTerms>,
}

impl Site {
    /// A site that acts on `position`. Fails if the coordinator's `terms` make no sense.
    pub fn new(terms: &pb::Terms, position: &Position) -> Result<Self> {
        let scaling = Scaling::new(terms)?;
        if let Some(code) = terms.code {
            let positive = [code.rating, code.steady_state].iter().all(|x| x.is_finite() && *x > 0.0);
            let sound = positive && (0.0..1.0).contains(&code.margin) && (0.0..f64::MAX).contains(&code.hold);
            require(sound, "a grid code that is out of range")?;
            finite(code.support_price.or(Some(Default::default())))?;
        }
        let region = Region::new(position, terms, &scaling);
        let price = scaling.scale_slope(position.price).into();
        let facts = Facts {
            sites: terms.sites,
            scaling,
            region,
            price,
            position: *position,
            in_force: None,
            code: terms.code,
        };
        Ok(Self { facts, searches: BTreeMap::new() })
    }

    /// The same site, with settings in force from which a run may start.
    #[must_use]
    pub fn with_settings_in_force(mut self, settings: Option<Settings>) -> Self {
        self.facts.in_force = settings;
        self
    }

    /// Does a round's work. The sums are unmasked. Fails on a malformed round.
    pub fn answer(&mut self, round: &pb::Round) -> Result<pb::Answer> {
        let mut answer = pb::Answer::default();
        for task in &round.tasks {
            let terms = self.work(task, &mut answer)?;
            sums::encode(&terms, task.fraction_bits, self.facts.sites, &mut answer.sums)?;
        }
        Ok(answer)
    }

    /// Its accepted settings in one `start`.
    pub fn settings(&self, start: u32) -> Option<Settings> {
        self.searches.get(&start).map(|search| self.facts.settings(search.accepted()))
    }

    /// Whether its limits leave it no settings at all, which makes the run infeasible.
    pub fn is_crossed(&self) -> bool {
        self.facts.region.is_crossed()
    }

    fn work(&mut self, task: &pb::Task, answer: &mut pb::Answer) -> Result<Vec<f64>> {
        let facts = &self.facts;
        let order = task.order.as_ref().ok_or_else(|| malformed("a task with an unknown order"))?;
        if let Order::Begin(begin) = order {
            require(task.start < gridshape_common::MOST_STARTS, "too many starts")?;
            self.searches.insert(task.start, Search::begin(facts, begin)?);
        }
        let search =
            self.searches.get_mut(&task.start).ok_or_else(|| malformed("a start that never began"))?;
        if let Some(verdict) = &task.verdict {
            search.hear(facts, verdict)?;
        }
        Ok(match order {
            Order::Begin(_) => search.standing(facts).into_terms(),
            Order::Offer(offer) => vec![search.offer(facts, offer)?],
            Order::Shift(shift) => search.shift(facts, shift)?.into_terms(),
            Order::Convexify(convexify) => search.convexify(facts, convexify)?.into_terms(),
            Order::Iterate(iterate) => search.iterate(facts, iterate)?.into_terms(),
            Order::Evaluate(evaluate) => {
                answer.candidates.extend(
                    evaluate.disclose.then(|| pb::Settings::from(facts.settings(search.candidate(facts)))),
                );
                search.standing(facts).into_terms()
            }
            Order::Gauge(gauge) => {
                let both = facts.code.zip(facts.position.headroom);
                let (code, headroom) = both.ok_or_else(|| malformed("an order of a detailed study"))?;
                let near = gauge.peak >= NEAR_HEADROOM * (1.0 - code.margin) * headroom;
                answer.disclosed.push(if near { headroom.max(0.0) } else { -1.0 });
                Vec::new()
            }
            Order::Strain(_) => {
                require(facts.code.is_some(), "an order of a detailed study")?;
                let (spent, worth) = search.strain(facts);
                answer.disclosed.push(spent.into());
                vec![worth]
            }
            Order::Reach(_) => facts.region.reach().into_terms(),
        })
    }
}

impl Facts {
    /// Its own prices, and that of support.
    fn whole_price(&self) -> Vector4<f64> {
        let support = self.code.and_then(|code| code.support_price);
        support.map_or(self.price, |price| self.price + Vector4::from(self.scaling.scale_slope(price.into())))
    }

    /// Scaled settings in per unit, with the rounding of the scaling kept inside the limits.
    fn settings(&self, u: Vector4<f64>) -> Settings {
        let (x, low, high) = (self.scaling.unscale(u.into()), self.position.low, self.position.high);
        let (x, low, high) = (x.to_array(), low.to_array(), high.to_array());
        std::array::from_fn(|k| x[k].max(low[k]).min(high[k])).into()
    }
}

fn malformed(what: &str) -> Error {
    Error::failure(format!("the coordinator sent {what}"))
        .remedy("check that both sides run the same release of gridshape")
}

fn require(sound: bool, what: &str) -> Result<()> {
    if sound { Ok(()) } else { Err(malformed(what)) }
}

/// Settings from the wire, which must be there and finite.
fn finite(settings: Option<pb::Settings>) -> Result<Settings> {
    let settings = settings.map(Settings::from).filter(|x| x.to_array().iter().all(|x| x.is_finite()));
    settings.ok_or_else(|| malformed("settings that are missing or not finite"))
}
