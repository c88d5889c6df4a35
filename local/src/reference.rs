//! The reference of a sealed run: an allocation, and each site's model of the cost around it, from public data alone.

use gridshape_common::{Privacy, Result, Settings, tune};
use gridshape_coordinator::{Plan, attainable, public_terms};
use gridshape_proto::v1::CostModel;
use gridshape_study::Study;

use crate::{Options, Transport, solve};

/// The plan of a run at any privacy level. A sealed one holds its reference, computed from the public part alone.
pub fn plan(study: &Study, privacy: Privacy, starts: u32, seed: u64) -> Result<Plan> {
    let mut plan = Plan::new(privacy, starts, seed);
    if privacy != Privacy::Sealed {
        return Ok(plan);
    }
    Privacy::check_sealed(study.grid().sites.len())?;
    if attainable(study.grid()).is_some() {
        return Ok(plan);
    }
    let options = Options { transport: Transport::Memory, ..Options::default() };
    let public =
        solve(&study.public(), &Plan::new(Privacy::Plain, starts, seed), &options, &mut |_| {})?.allocation;
    let reference: Vec<Settings> = public.sites.iter().map(|site| site.settings).collect();
    let (models, evaluations) = fit(study, &reference)?;
    (plan.models, plan.starts) = (models, 1);
    plan.reference_cost = public.h2_squared.unwrap_or_default();
    plan.evaluations = public.evaluations + evaluations;
    Ok(plan)
}

fn fit(study: &Study, reference: &[Settings]) -> Result<(Vec<CostModel>, u64)> {
    let here = study.model().cost(reference)?;
    let unit = Settings::from(public_terms(study.grid()).unit.unwrap_or_default()).to_array();
    let mut curvature = vec![vec![0.0; 16]; reference.len()];
    for k in 0..4 {
        for (i, x) in reference.iter().enumerate() {
            let mut moved = reference.to_vec();
            let mut y = x.to_array();
            let h = if k == 2 { 0.5 * (y[1] - y[2]) } else { tune!("H", 0.5) * y[k].max(unit[k]) };
            y[k] += h;
            moved[i] = y.into();
            let there = study.model().cost(&moved)?;
            curvature[i][5 * k] =
                ((there.gradient[i].to_array()[k] - here.gradient[i].to_array()[k]) / h).abs();
        }
    }
    let model = |((&x, &g), curvature): ((&Settings, &Settings), Vec<f64>)| CostModel {
        reference: Some(x.into()),
        gradient: Some(g.into()),
        curvature,
    };
    Ok((
        reference.iter().zip(&here.gradient).zip(curvature).map(model).collect(),
        1 + 4 * reference.len() as u64,
    ))
}
