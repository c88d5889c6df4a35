//! The sites, the generators and their governors.

use std::fmt::Display;

use gridshape_agent::{Position, Private};
use gridshape_grid::detailed::{Generator, Governor, Site};

use super::each;
use super::network::Buses;
use crate::DetailedStudy;
use crate::check::{self, Checked, Fault, range};

/// Checks what a site states.
pub fn site(site: &Site, private: &Private, buses: &Buses) -> Checked {
    check::site(&site.place, private)?;
    let whose = format_args!("site \"{}\"", site.place.name);
    buses.find("bus", whose, site.place.bus)?;
    range::RATING.check("rating", whose, site.rating)?;
    source(whose, site.reactance, site.output)
}

/// Checks that a site's limits leave it some room, once the defaults are filled in.
pub fn room(site: &Site, position: &Position) -> Checked {
    let whose = format_args!("site \"{}\"", site.place.name);
    if position.headroom.is_some_and(|headroom| headroom <= 0.0) {
        let Site { rating, output: [real, _], .. } = site;
        return Err(Fault::new(
            "output",
            format!("{whose} has no headroom: its real output of {real} takes all its rating of {rating}"),
            "raise its `rating`, lower its `output`, or state `limits.headroom`",
        ));
    }
    let (damping, gain, least) = (position.high.damping, position.low.shaping_gain, position.min_net_damping);
    if check::net_room(damping, gain) < least {
        return Err(Fault::new(
            "limits",
            format!(
                "the limits of {whose} contradict the defaults for its rating: a damping of at most {damping} \
                 and a shaping gain of at least {gain} leave less net damping than {least}"
            ),
            "state `limits.damping` and `limits.min_net_damping`, both on the study's base",
        ));
    }
    Ok(())
}

/// Checks a machine and its governors.
pub fn generator(generator: &Generator, buses: &Buses) -> Checked {
    let whose = format_args!("generator \"{}\"", generator.name);
    buses.find("bus", whose, generator.bus)?;
    source(whose, generator.reactance, generator.output)?;
    range::INERTIA.check("inertia", whose, generator.inertia)?;
    range::GAIN.check("damping", whose, generator.damping)?;
    if let Some(damper) = generator.damper {
        range::DAMPER.check("damper", whose, damper.stiffness)?;
        range::DAMPER.check("damper", whose, damper.damping)?;
    }
    each("governors", &generator.governors, |one| governor(one, format_args!("a governor of {whose}")))
}

fn source(whose: impl Display, reactance: f64, output: [f64; 2]) -> Checked {
    range::REACTANCE.check("reactance", &whose, reactance)?;
    output.into_iter().try_for_each(|power| range::POWER.check("output", &whose, power))
}

fn governor(Governor { numerator, denominator }: &Governor, whose: impl Display) -> Checked {
    let refuse = |key: &str, fault: &str, remedy: &str| {
        Err(Fault::new(key, format!("the {key} of {whose} {fault}"), remedy))
    };
    for (key, terms) in [("numerator", numerator), ("denominator", denominator)] {
        if !(1..=DetailedStudy::HIGHEST_ORDER + 1).contains(&terms.len()) {
            let remedy = format!("give 1 to {}, in rising powers of s", DetailedStudy::HIGHEST_ORDER + 1);
            return refuse(key, &format!("has {} terms", terms.len()), &remedy);
        }
        terms.iter().try_for_each(|&term| range::COEFFICIENT.check(key, &whose, term))?;
    }
    if numerator.len() > denominator.len() {
        let remedy = "no governor answers faster than at once: add the lag that it has";
        return refuse("numerator", "has more terms than its denominator", remedy);
    }
    if denominator[0] == 0.0 {
        let remedy = "write rising powers of s; a governor must have a droop, so its first term is not zero";
        return refuse("denominator", "starts with zero", remedy);
    }
    if denominator.last() == Some(&0.0) {
        return refuse("denominator", "ends with zero", "leave out the zeros at its end");
    }
    if !is_hurwitz(denominator) {
        let remedy = "a governor must be stable on its own: check the signs, and that the powers of s rise";
        return refuse("denominator", "has a root that does not decay", remedy);
    }
    range::GOVERNOR_GAIN.check("numerator[0] / denominator[0]", &whose, numerator[0] / denominator[0])
}

/// Routh's test of whether every root has a negative real part. The first and last `terms` are not zero.
fn is_hurwitz(terms: &[f64]) -> bool {
    let mut row: Vec<f64> = terms.iter().map(|term| term / terms[0]).collect();
    for k in 1..row.len() {
        if row[k].is_nan() || row[k] <= 0.0 {
            return false;
        }
        let ratio = row[k - 1] / row[k];
        for even in (k + 1..row.len() - 1).step_by(2) {
            row[even] -= ratio * row[even + 1];
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::detailed::generate::product;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn stability_is_that_of_the_factors(
            lags in prop::collection::vec(0.01..100.0, 0..4),
            pairs in prop::collection::vec((0.05..5.0, prop_oneof![-0.2..-0.01, 0.01..1.0, 0.01..1.0]), 0..4),
        ) {
            let lags = lags.iter().map(|&time: &f64| vec![1.0, time]);
            let swings = pairs.iter().map(|&(time, ratio): &(f64, f64)| vec![1.0, 2.0 * ratio * time, time * time]);
            let terms = product(-3.0, lags.chain(swings));
            prop_assert_eq!(super::is_hurwitz(&terms), pairs.iter().all(|&(_, ratio)| ratio > 0.0));
        }
    }
}
