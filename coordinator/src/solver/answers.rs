//! From each site's answer to one reply for each search: the shapes are checked, and the sums are taken.

use gridshape_common::{Error, Result, Settings, replies, sums};
use gridshape_grid::Place;
use gridshape_proto::v1::{self as pb, task::Order};

use super::problem::Reply;

/// Scaled terms lie between about 1e-15 and 1e9. This resolves 5e-20 and holds 9e18 over the number of sites.
pub const FRACTION_BITS: u32 = 64;

/// What answers one order.
pub struct Shape {
    terms: usize,
    candidate: bool,
    number: bool,
}

impl Shape {
    pub fn of(order: &Order, rows: usize) -> Self {
        Self {
            terms: replies::term_count(order, rows),
            candidate: matches!(order, Order::Evaluate(pb::Evaluate { disclose: true })),
            number: matches!(order, Order::Gauge(_) | Order::Strain(_)),
        }
    }
}

pub fn check(shapes: &[Shape], answer: &pb::Answer) -> Result<()> {
    let bytes = sums::TERM_BYTES * shapes.iter().map(|shape| shape.terms).sum::<usize>();
    let candidates = shapes.iter().filter(|shape| shape.candidate).count();
    let numbers = shapes.iter().filter(|shape| shape.number).count();
    let cause = if answer.sums.len() != bytes {
        format!("its answer has {} bytes of sums, where {bytes} were asked for", answer.sums.len())
    } else if answer.candidates.len() != candidates {
        format!("its answer has {} candidates, where {candidates} were asked for", answer.candidates.len())
    } else if !answer.candidates.iter().all(|&candidate| Settings::from(candidate).is_passive()) {
        "its candidate is not a passive inverter's settings".to_owned()
    } else if answer.disclosed.len() != numbers || !answer.disclosed.iter().all(|number| number.is_finite()) {
        format!("its answer does not disclose the {numbers} finite numbers that were asked for")
    } else {
        return Ok(());
    };
    Err(Error::failure(cause))
}

/// Sums the answers of the sites that are not `held`, and splits them among the searches.
pub fn replies(
    shapes: &[Shape],
    sites: &[Place],
    held: &[usize],
    answers: &[Option<pb::Answer>],
) -> Result<Vec<Reply>> {
    let mut total = vec![0; shapes.iter().map(|shape| shape.terms).sum()];
    let mut given = vec![None; sites.len()];
    for (site, place) in sites.iter().enumerate().filter(|(site, _)| !held.contains(site)) {
        let blame = |cause: &str| Error::failure(format!("site {}: {cause}", place.name));
        let answer = answers.get(site).and_then(Option::as_ref).ok_or_else(|| blame("it did not answer"))?;
        check(shapes, answer).map_err(|error| blame(error.cause()))?;
        sums::add(&mut total, &answer.sums);
        given[site] = Some(answer);
    }
    let (mut terms, mut candidates, mut numbers) = (sums::decode(&total, FRACTION_BITS).into_iter(), 0, 0);
    let reply = |shape: &Shape| {
        let sites = |asked: bool| given.iter().filter(move |_| asked);
        let reply = Reply {
            terms: terms.by_ref().take(shape.terms).collect(),
            candidates: sites(shape.candidate)
                .map(|answer| Some((*answer)?.candidates[candidates].into()))
                .collect(),
            disclosed: sites(shape.number).map(|answer| Some((*answer)?.disclosed[numbers])).collect(),
        };
        (candidates, numbers) =
            (candidates + usize::from(shape.candidate), numbers + usize::from(shape.number));
        reply
    };
    Ok(shapes.iter().map(reply).collect())
}
