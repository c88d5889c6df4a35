//! A record of exactly what the coordinator sent and received.
//!
//! The file is JSON lines: a [`Header`], then one [`Entry`] a line. Bytes are hexadecimal strings.

mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::Transcript;
pub use writer::{Writer, may_replace};

use gridshape_common::Privacy;
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::Plan;

const FORMAT: u32 = 1;

/// The first line: which run this is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// The version of this file's format.
    pub format: u32,
    /// The level of the run.
    pub privacy: Privacy,
    /// The sites' names. Entries refer to sites by their index here.
    pub sites: Vec<String>,
    /// What every site was told.
    pub terms: pb::Terms,
    /// How the run was to solve.
    pub plan: Plan,
}

impl Header {
    /// The header of a run of these `sites`.
    pub fn new(sites: Vec<String>, terms: &pb::Terms, plan: &Plan) -> Self {
        Self { format: FORMAT, privacy: plan.privacy, sites, terms: *terms, plan: plan.clone() }
    }

    /// Whether both are of one run. A sealed plan's models differ between releases; those in force are in the rounds.
    fn is_of_run(&self, other: &Self) -> bool {
        let run = |header: &Self| {
            (header.format, header.privacy, header.terms, header.plan.starts, header.plan.seed)
        };
        self.sites == other.sites && run(self) == run(other)
    }
}

/// One round trip to all the sites.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RoundTrip {
    /// How many rounds came before it. Numbers repeat where a run went back to a checkpoint.
    pub number: u64,
    /// What each site was asked; `None` for a held site.
    pub sent: Vec<Option<pb::Round>>,
    /// What each site answered, masks and all; `None` for a held or lost site.
    pub received: Vec<Option<pb::Answer>>,
}

impl RoundTrip {
    /// The round trip after `number` others.
    pub fn new(number: u64, sent: Vec<Option<pb::Round>>, received: Vec<Option<pb::Answer>>) -> Self {
        Self { number, sent, received }
    }

    /// Whether every site that was asked has answered.
    pub fn is_complete(&self) -> bool {
        self.sent.iter().map(Option::is_some).eq(self.received.iter().map(Option::is_some))
    }
}

/// One line after the header.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Entry {
    /// A round.
    Round(RoundTrip),
    /// Any other message to a site: rosters, keys and the hand-over.
    Sent {
        /// The site's index.
        site: usize,
        /// The message.
        message: Box<pb::ToSite>,
    },
    /// Any other message from a site, or an answer that was refused.
    Received {
        /// The site's index.
        site: usize,
        /// The message.
        message: Box<pb::FromSite>,
    },
}
