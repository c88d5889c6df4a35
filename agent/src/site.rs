//! A site's side of the solver: plain, synchronous and serialisable.

use gridshape_common::{Result, Settings};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::Position;

/// All that a site remembers between rounds. Equal states answer equal rounds with equal bits.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {}

impl Site {
    /// A site that acts on `position`. Fails if the coordinator's `terms` make no sense.
    pub fn new(_terms: &pb::Terms, _position: &Position) -> Result<Self> {
        unimplemented!()
    }

    /// Does a round's work. The sums are unmasked. Fails on a malformed round.
    pub fn answer(&mut self, _round: &pb::Round) -> Result<pb::Answer> {
        unimplemented!()
    }

    /// Its accepted settings in one `start`.
    pub fn settings(&self, _start: u32) -> Option<Settings> {
        unimplemented!()
    }
}
