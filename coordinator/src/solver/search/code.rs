//! The stages of one start of a detailed study.
//!
//! ```text
//! begin → screen the events → evaluate → optimise → screen them again → (ask who lacks energy) → done
//!   ↑                            ↑ └→ unstable ┐            └→ one that was left out binds ┐
//!   └────────────────────────────┼─────────────┘                                           │
//!                                └─────────────────────────────────────────────────────────┘
//! ```
//!
//! After any evaluation the sites hear their peaks, if one may have come near a headroom that is not known.

use gridshape_common::replies::{Proposal, Standing};
use gridshape_common::{Error, Prices, Result, Settings};
use gridshape_grid::detailed::{Instability, Model};

use super::{Ending, Search, Stage, Verdict};
use crate::solver::accepted::Accepted;
use crate::solver::code::{Reading, Watch};
use crate::solver::descent::{Descent, Next};
use crate::solver::problem::{Context, Reply};
use crate::solver::starts;

/// A search's parts, with what it sees in this round.
struct Turn<'a> {
    model: &'a Model,
    context: &'a Context<'a>,
    watch: &'a mut Watch,
    accepted: &'a mut Accepted,
    verdict: &'a mut Option<Verdict>,
    optimised: &'a mut Option<(Ending, Prices)>,
    first: &'a [Settings],
}

impl Search {
    pub(super) fn absorb_code(&mut self, model: &Model, context: &Context, reply: &Reply) -> Result<()> {
        let Self { stage, watch, accepted, verdict, optimised, first, .. } = self;
        let watch =
            watch.as_mut().ok_or_else(|| Error::input("the stored run is not of a detailed study"))?;
        let mut turn = Turn { model, context, watch, accepted, verdict, optimised, first };
        *stage = match stage.clone() {
            Stage::Descend(descent) => turn.descend(reply, descent)?,
            Stage::Judge(descent) => match turn.read(reply)? {
                Some(reading) => turn.gauge(reading, Some(descent))?,
                None => turn.judge(None, descent)?,
            },
            Stage::Evaluate if turn.optimised.is_some() => turn.finish(reply)?,
            Stage::Evaluate => turn.set_out(reply)?,
            Stage::Gauge(reading, descent) => {
                turn.watch.bounds.learn(&reading.peaks, &reply.disclosed);
                turn.weigh(*reading, descent)?
            }
            Stage::Strain => {
                let spent = reply.disclosed.iter().enumerate().filter(|(_, spent)| **spent == Some(1.0));
                turn.watch.strained = (spent.map(|(site, _)| site).collect(), reply.terms[0]);
                turn.done()
            }
            done @ Stage::Done(_) => done,
            _ => match Standing::from_terms(&reply.terms).crossed {
                0.0 => Stage::Evaluate,
                crossed => Stage::Done(Ending::Crossed(crossed as u32)),
            },
        };
        Ok(())
    }
}

impl Turn<'_> {
    fn read(&mut self, reply: &Reply) -> Result<Option<Reading>> {
        self.accepted.count_evaluation();
        let own_cost = Standing::from_terms(&reply.terms).own_cost;
        self.watch.read(self.model, self.context.problem, self.accepted.candidates(reply), own_cost)
    }

    /// Chooses the events at the first settings, and evaluates them.
    fn set_out(&mut self, reply: &Reply) -> Result<Stage> {
        let (grid, settings) = (self.model.grid(), self.accepted.candidates(reply));
        if !self.watch.take_all(grid) {
            self.accepted.count_evaluation();
            if let Some(instability) = self.model.instability(&settings)? {
                return Ok(self.restart(Some(instability)));
            }
            self.watch.take_worst(grid, &self.model.figures(&settings)?);
        }
        self.evaluate(reply)
    }

    /// Evaluates the accepted settings, for a descent to begin there.
    fn evaluate(&mut self, reply: &Reply) -> Result<Stage> {
        match self.read(reply)? {
            Some(reading) => self.gauge(reading, None),
            None => Ok(self.restart(self.model.instability(&self.accepted.candidates(reply))?)),
        }
    }

    /// Begins again from steadier settings, with the event of the `instability` among those that it works on.
    fn restart(&mut self, instability: Option<Instability>) -> Stage {
        let events = &self.model.grid().events;
        let event = instability.as_ref().and_then(|found| found.event.as_ref());
        self.watch.take(event.and_then(|name| events.iter().position(|event| event.name == *name)));
        self.watch.restarts += 1;
        match starts::steadier(self.first, self.watch.restarts) {
            Some(settings) => Stage::Begin(settings),
            None => Stage::Done(Ending::Unstable(
                instability.map_or("some motion of the grid takes hours to die away".to_owned(), |found| {
                    found.to_string()
                }),
            )),
        }
    }

    fn gauge(&mut self, reading: Reading, descent: Option<Descent>) -> Result<Stage> {
        if self.watch.needs_gauge(&reading) {
            Ok(Stage::Gauge(Box::new(reading), descent))
        } else {
            self.weigh(reading, descent)
        }
    }

    /// Judges a descent's step, or begins a descent.
    fn weigh(&mut self, reading: Reading, descent: Option<Descent>) -> Result<Stage> {
        if let Some(descent) = descent {
            return self.judge(Some(reading), descent);
        }
        *self.verdict = Verdict::new(true, reading.gradient.clone(), 0.0);
        let descent = Descent::of_code(self.context.problem.size(), reading.cost);
        self.accept(reading);
        self.record(&descent);
        Ok(self.go_on(descent))
    }

    fn accept(&mut self, reading: Reading) {
        self.accepted.move_to(reading.settings.clone(), reading.h2_squared, reading.cost);
        self.watch.accept(self.model.grid(), reading);
    }

    fn record(&mut self, descent: &Descent) {
        self.accepted.record(self.context, Some(descent.trust().radius), Some(self.watch.worst_use));
    }

    fn descend(&mut self, reply: &Reply, mut descent: Descent) -> Result<Stage> {
        let (excess, penalty) = (self.watch.excess(self.model.grid()), descent.penalty());
        let next = descent.absorb_bounds(&excess, Proposal::from_terms(&reply.terms, excess.rows.len()))?;
        self.watch.price(descent.prices(), penalty);
        Ok(match next {
            Next::Iterate => Stage::Descend(descent),
            Next::Evaluate => Stage::Judge(descent),
            Next::Verdict { accepted } => {
                *self.verdict = Verdict::new(accepted, Vec::new(), 0.0);
                self.go_on(descent)
            }
        })
    }

    /// Judges a step by its `reading`, which is `None` if it makes the grid unstable.
    fn judge(&mut self, reading: Option<Reading>, mut descent: Descent) -> Result<Stage> {
        let (grid, longest_step) = (self.model.grid(), descent.trust().longest_step());
        let after = reading
            .as_ref()
            .map(|reading| (self.accepted.fall_to(reading.cost), self.watch.excess_at(grid, reading)));
        let trial = after.as_ref().map(|(fall, (same, total))| (*fall, same, *total));
        let Next::Verdict { accepted } = descent.judge_bounds(&self.watch.excess(grid), trial)? else {
            return Ok(Stage::Descend(descent));
        };
        *self.verdict = Verdict::new(accepted, Vec::new(), longest_step);
        if let Some(reading) = reading {
            let bending = self.watch.bending(grid, self.context.problem, &reading);
            *self.verdict =
                Some(Verdict { accepted, gradient: reading.gradient.clone(), longest_step, bending });
            if accepted {
                self.accept(reading);
            }
        }
        self.record(&descent);
        Ok(self.go_on(descent))
    }

    /// After an iteration: another one, or the end of the descent.
    fn go_on(&mut self, mut descent: Descent) -> Stage {
        let (grid, settings) = (self.model.grid(), self.accepted.settings().unwrap_or_default());
        descent.open(self.watch.narrow(grid, settings, descent.trust().radius));
        let settled = descent.has_settled(&self.watch.excess(grid));
        if !settled && !descent.is_exhausted() {
            return Stage::Descend(descent);
        }
        *self.optimised =
            Some((if settled { Ending::Stationary } else { Ending::Exhausted }, Prices::default()));
        Stage::Evaluate
    }

    /// The verdict on every event, from the sites' final settings alone and by samples taken there.
    fn finish(&mut self, reply: &Reply) -> Result<Stage> {
        let (grid, settings) = (self.model.grid(), self.accepted.candidates(reply));
        if Some(&settings[..]) != self.accepted.settings() {
            return Err(Error::failure("a site's final settings are not the ones that it proposed")
                .remedy("check that every agent runs an unchanged release of gridshape"));
        }
        self.accepted.count_evaluation();
        let ending = self.optimised.take();
        if let Some(instability) = self.model.instability(&settings)? {
            return Ok(self.restart(Some(instability)));
        }
        let figures = self.model.figures(&settings)?;
        if self.watch.take_missed(grid, &figures) {
            return self.evaluate(reply);
        }
        (self.watch.figures, *self.optimised) = (figures, ending);
        Ok(if self.watch.is_met(grid) { self.done() } else { Stage::Strain })
    }

    fn done(&self) -> Stage {
        Stage::Done(self.optimised.as_ref().map_or(Ending::Exhausted, |(ending, _)| ending.clone()))
    }
}
