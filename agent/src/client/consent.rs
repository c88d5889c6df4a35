//! What a site checks before it takes part.

use gridshape_common::{Error, Privacy, Result};
use gridshape_proto::v1 as pb;

use super::Agent;
use crate::{Limits, Private};

/// Refuses a run at this level, among so many `sites` in all, if that is less than the site `name` demands.
pub fn consent(name: &str, private: &Private, privacy: Privacy, sites: usize) -> Result<()> {
    let peers = sites.saturating_sub(1);
    if let Some(least) = private.min_privacy.filter(|&least| privacy < least) {
        return Err(Error::input(format!(
            "site {name:?} demands privacy `{least}`, and the run is `{privacy}`"
        ))
        .remedy(format!("run at `{least}`, or lower the site's min_privacy")));
    }
    if let Some(fewest) = private.min_peers.filter(|&fewest| peers < fewest as usize) {
        return Err(Error::input(format!(
            "site {name:?} demands {fewest} other sites, and the run has {peers}"
        ))
        .remedy("run with more sites, or lower the site's min_peers"));
    }
    if privacy == Privacy::Sealed { Privacy::check_sealed(sites) } else { Ok(()) }
}

/// The level of the run, if `agent` belongs in it and accepts it.
pub(super) fn check_welcome(agent: &Agent, welcome: &pb::Welcome) -> Result<Privacy> {
    let facts = [
        ("bus", agent.bus.to_string(), welcome.bus.to_string()),
        ("base_mva", agent.base_mva.to_string(), welcome.base_mva.to_string()),
        ("frequency_hz", agent.frequency_hz.to_string(), welcome.frequency_hz.to_string()),
    ];
    if let Some((key, own, theirs)) = facts.iter().find(|(_, own, theirs)| own != theirs) {
        return Err(Error::input(format!("{key} is {own} in the site's file, and {theirs} in the study"))
            .remedy(
                "make site.toml agree with the coordinator's study; per-unit values are on its base_mva",
            ));
    }
    let code = welcome.terms.and_then(|terms| terms.code);
    if let Some((own, code)) =
        agent.rating.zip(code).filter(|(own, code)| (own / code.rating - 1.0).abs() > 1e-9)
    {
        let [own, theirs] = [own, code.rating].map(|rating| rating * agent.base_mva);
        return Err(Error::input(format!(
            "rating is {own} MVA in the site's file, and {theirs} MVA in the study"
        ))
        .remedy("make site.toml agree with the study"));
    }
    if agent.private.bound_masks && welcome.revision == 0 {
        return Err(unbound(agent, "the coordinator"));
    }
    if agent.private.bound_masks && welcome.sites.len() < 2 {
        return Err(Error::input(format!(
            "site {:?} demands bound masks, and is alone in the run",
            agent.name
        ))
        .remedy("run with more sites, or take `bound_masks` out of site.toml"));
    }
    let mut names: Vec<&String> = welcome.sites.iter().collect();
    names.sort_unstable();
    names.dedup();
    let counted = welcome.terms.is_some_and(|terms| terms.sites as usize == names.len());
    if !counted || names.len() != welcome.sites.len() || !names.contains(&&agent.name) {
        return Err(breach("a roster that does not hold each site once"));
    }
    let privacy = Privacy::from_wire(welcome.privacy()).ok_or_else(|| breach("an unknown privacy level"))?;
    consent(&agent.name, &agent.private, privacy, names.len()).map(|()| privacy)
}

/// The sites of an epoch and this one's index among them, if `agent` accepts them.
pub(super) fn check_roster<'a>(
    agent: &Agent,
    welcome: &'a pb::Welcome,
    privacy: Privacy,
    held: &[u32],
) -> Result<(Vec<&'a str>, usize)> {
    if privacy == Privacy::Sealed && !held.is_empty() {
        return Err(breach("another roster in a sealed run, whose sums would then expose a site"));
    }
    let present = (0..).zip(&welcome.sites).filter(|(site, _)| !held.contains(site));
    let roster: Vec<&str> = present.map(|(_, name)| name.as_str()).collect();
    if roster.len() < 2 && !held.is_empty() {
        return Err(breach("an epoch with no other site, in which nothing could be masked"));
    }
    let own = roster.iter().position(|&name| name == agent.name);
    consent(&agent.name, &agent.private, privacy, roster.len())?;
    Ok((roster, own.ok_or_else(|| breach("an epoch without this site"))?))
}

/// The error of a site that demands bound masks, where `party` does not offer them.
pub(super) fn unbound(agent: &Agent, party: impl std::fmt::Display) -> Error {
    Error::input(format!("site {:?} demands bound masks, and {party} does not offer them", agent.name))
        .remedy("upgrade whoever runs the first release, or take `bound_masks` out of site.toml")
}

/// The error for a coordinator that does not keep to the protocol.
pub(super) fn breach(what: &str) -> Error {
    Error::failure(format!("the coordinator sent {what}"))
        .remedy("take this up with the coordinator's operator")
}

/// What is doubtful about a site's `limits` in the detailed study of a `welcome`. It is for the site's own log.
pub fn doubts(limits: &Limits, welcome: &pb::Welcome) -> impl Iterator<Item = &'static str> {
    let doubts = welcome.terms.and_then(|terms| terms.code).map(|code| {
        let spare = (code.rating - code.output) * (1.0 + 1e-6);
        [
            (limits.energy.is_none(), "states no limits.energy, so the site is taken to have enough"),
            (
                limits.headroom.is_some_and(|headroom| headroom > spare),
                "states more headroom than the study's rating less the output; a bare number is per unit, so write \
                 one such as \"5 MW\"",
            ),
        ]
    });
    doubts.into_iter().flatten().filter_map(|(applies, doubt)| applies.then_some(doubt))
}
