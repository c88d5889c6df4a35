//! A transcript, decoded: each start's orders, with whatever the coordinator can read of the answers.

use std::collections::BTreeMap;

use gridshape_common::{Error, Privacy, Result, Scaling, Settings, replies, sums};
use gridshape_coordinator::transcript::{RoundTrip, Transcript};
use gridshape_proto::v1::{self as pb, task::Order};

/// One order of one start, and its answers. Each list has an entry for each site, `None` for a held one.
pub struct Step {
    /// The order, as the first site got it.
    pub order: Order,
    /// Each site's own task, as a round by itself.
    pub rounds: Vec<Option<pb::Round>>,
    /// The sum of all sites' terms.
    pub total: Vec<f64>,
    /// Each site's own terms, which only a `plain` run shows.
    pub own: Vec<Option<Vec<f64>>>,
    pub candidates: Vec<Option<Settings>>,
    /// Whether the transcript holds every earlier round, so that a site can be simulated up to here.
    pub unbroken: bool,
}

impl Step {
    pub fn task(&self, site: usize) -> Option<&pb::Task> {
        self.rounds[site].as_ref()?.tasks.first()
    }

    /// What `site` heard of its last proposal.
    pub fn verdict(&self, site: usize) -> Option<&pb::Verdict> {
        self.task(site)?.verdict.as_ref()
    }

    /// The ADMM step that was ordered, if any.
    pub fn iterate(&self) -> Option<&pb::Iterate> {
        match &self.order {
            Order::Convexify(convexify) => convexify.first.as_ref(),
            Order::Iterate(iterate) => Some(iterate),
            _ => None,
        }
    }

    pub fn is_standing(&self) -> bool {
        matches!(self.order, Order::Begin(_) | Order::Shift(_) | Order::Evaluate(_))
    }
}

pub struct Evidence {
    pub privacy: Privacy,
    pub terms: pb::Terms,
    pub scaling: Scaling,
    /// The steps of each start, by its number.
    pub starts: BTreeMap<u32, Vec<Step>>,
}

impl Evidence {
    pub fn new(transcript: &Transcript) -> Result<Self> {
        let (privacy, terms) = (transcript.header.privacy, transcript.header.terms);
        let scaling = Scaling::new(&terms).map_err(|_| damaged("its header"))?;
        let mut evidence = Self { privacy, terms, scaling, starts: BTreeMap::new() };
        for (count, round) in (0..).zip(transcript.rounds()) {
            let steps = evidence.split(round, round.number == count);
            for (start, step) in steps.ok_or_else(|| damaged(&format!("round {}", round.number)))? {
                evidence.starts.entry(start).or_default().push(step);
            }
        }
        Ok(evidence)
    }

    pub fn sites(&self) -> usize {
        self.terms.sites as usize
    }

    /// Every step, one start after another.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.starts.values().flatten()
    }

    /// The settings from which `site` was told to begin.
    pub fn suggestion(&self, site: usize) -> Option<Settings> {
        match self.steps().next()?.task(site)?.order.as_ref()? {
            Order::Begin(begin) => begin.settings.map(Settings::from),
            _ => None,
        }
    }

    /// A step for each task of `round`; `None` if its answers do not fit its orders.
    fn split(&self, round: &RoundTrip, unbroken: bool) -> Option<Vec<(u32, Step)>> {
        let rows = self.scaling.row_count();
        let (mut bytes, mut disclosures, mut steps) = (0..0, 0, Vec::new());
        for (index, task) in round.sent.iter().flatten().next()?.tasks.iter().enumerate() {
            let order = task.order.clone()?;
            let (count, disclosed) = (
                replies::term_count(&order, rows),
                order == Order::Evaluate(pb::Evaluate { disclose: true }),
            );
            bytes = bytes.end..bytes.end + count * sums::TERM_BYTES;
            let (mut total, mut rounds, mut own, mut candidates) = (vec![0; count], vec![], vec![], vec![]);
            for (sent, answer) in round.sent.iter().zip(&round.received) {
                let asked = present(sent, |sent| sent.tasks.get(index))?;
                let terms = present(answer, |answer| answer.sums.get(bytes.clone()))?;
                let shown = answer.as_ref().filter(|_| disclosed);
                let candidate =
                    |answer: &&pb::Answer| answer.candidates.get(disclosures).map(|&x| Settings::from(x));
                let decode =
                    |terms| sums::decode(&sums::terms(terms).collect::<Vec<_>>(), task.fraction_bits);
                sums::add(&mut total, terms.unwrap_or_default());
                rounds.push(asked.map(|task| pb::Round { tasks: vec![task.clone()] }));
                own.push(terms.filter(|_| self.privacy == Privacy::Plain).map(decode));
                candidates.push(present(&shown, |answer| candidate(answer).filter(|x| x.is_passive()))?);
            }
            disclosures += usize::from(disclosed);
            let total = sums::decode(&total, task.fraction_bits);
            let step = Step { order, rounds, total, own, candidates, unbroken };
            step.iterate().is_none_or(|iterate| iterate.prices.len() == rows).then_some(())?;
            steps.push((task.start, step));
        }
        Some(steps)
    }
}

/// A `part` of a site's message: `Some(None)` for a held site, and `None` if the part is missing.
fn present<'a, T, U>(message: &'a Option<T>, part: impl Fn(&'a T) -> Option<U>) -> Option<Option<U>> {
    message.as_ref().map_or(Some(None), |message| part(message).map(Some))
}

fn damaged(place: &str) -> Error {
    Error::input(format!("the transcript is damaged: {place} does not follow the protocol"))
        .remedy("use the whole file as --transcript wrote it")
}
