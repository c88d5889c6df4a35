//! Which orders may follow which. An order out of turn is no part of the method, and can only be a probe.

use std::collections::BTreeMap;

use gridshape_common::Result;
use gridshape_proto::v1::{self as pb, task::Order};
use serde::{Deserialize, Serialize};

use super::consent::breach;

/// The last order of each start. A checkpoint of the first release has none, and then any order may come next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Turns(BTreeMap<u32, Last>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Last {
    Offered(pb::Offer),
    Shifted,
    Stepped,
    Reached,
    Other,
}

impl Turns {
    /// Takes note of `round`, unless one of its orders is out of turn in a paper study, or in a `detailed` one.
    pub fn take(&mut self, round: &pb::Round, detailed: bool) -> Result<()> {
        for (index, task) in round.tasks.iter().enumerate() {
            let Some(order) = &task.order else { continue };
            let (needed, now) = match order {
                Order::Offer(offer) => (None, Last::Offered(*offer)),
                Order::Shift(pb::Shift { offer: Some(offer), .. }) => {
                    (Some(Last::Offered(*offer)), Last::Shifted)
                }
                Order::Convexify(_) => (None, Last::Stepped),
                Order::Iterate(_) => ((!detailed).then_some(Last::Stepped), Last::Stepped),
                Order::Reach(_) => (Some(Last::Shifted), Last::Reached),
                _ => (None, Last::Other),
            };
            let fits = |last| last != Last::Reached && needed.is_none_or(|needed| needed == last);
            let repeated = round.tasks[..index].iter().any(|earlier| earlier.start == task.start);
            if repeated || !self.0.insert(task.start, now).is_none_or(fits) {
                return Err(breach("an order out of turn"));
            }
        }
        Ok(())
    }
}
