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
    crate::solve::admit(study, privacy)?;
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
    use nalgebra::{Matrix4, Vector4};
    use rand::{RngExt, SeedableRng};
    let here = study.model().cost(reference)?;
    let unit = Vector4::from(Settings::from(public_terms(study.grid()).unit.unwrap_or_default()).to_array());
    let share = study.grid().share();
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(tune!("RSEED", 0.0) as u64);
    let count = tune!("K", 16.0) as usize;
    let n = reference.len();
    let mut yy = vec![Matrix4::zeros(); n];
    let mut gy = vec![Matrix4::zeros(); n];
    let v = |x: Settings| Vector4::from(x.to_array());
    for _ in 0..count {
        let mut sample: Vec<Settings> = reference
            .iter()
            .map(|x| {
                let blend = tune!("BLEND", 1.0) * rng.random_range(0.0..1.0);
                let mut f = |s: f64| (s * rng.random_range(-1.0..1.0_f64)).exp();
                let inertia = (x.inertia + blend * (share.inertia - x.inertia)) * f(tune!("FM", 0.7));
                let damping = (x.damping + blend * (share.damping - x.damping)) * f(tune!("FD", 0.5));
                let shaping_gain = damping * (x.shaping_gain / x.damping * f(0.4)).min(0.98);
                Settings { inertia, damping, shaping_gain, shaping_time: x.shaping_time * f(0.4) }
            })
            .collect();
        let sum = |of: fn(&Settings) -> f64, s: &[Settings]| s.iter().map(of).sum::<f64>() / n as f64;
        let (m, d, r) = (
            share.inertia / sum(|x| x.inertia, &sample),
            share.damping / sum(|x| x.damping, &sample),
            share.shaping_gain / sum(|x| x.shaping_gain, &sample).max(1e-300),
        );
        for x in &mut sample {
            x.inertia *= m;
            x.damping *= d;
            x.shaping_gain = (x.shaping_gain * r).min(0.99 * x.damping);
        }
        let there = study.model().cost(&sample)?;
        for i in 0..n {
            let y = (v(sample[i]) - v(reference[i])).component_div(&unit);
            let g = (v(there.gradient[i]) - v(here.gradient[i])).component_mul(&unit);
            yy[i] += y * y.transpose();
            gy[i] += g * y.transpose();
        }
    }
    let model = |i: usize| {
        // Symmetric least squares: H yy + yy H = gy + gyᵀ.
        let eigen = (yy[i] + Matrix4::identity() * tune!("RIDGE", 1e-2)).symmetric_eigen();
        let q = eigen.eigenvectors;
        let rhs = q.transpose() * (gy[i] + gy[i].transpose()) * q;
        let mut h = q
            * Matrix4::from_fn(|a, b| rhs[(a, b)] / (eigen.eigenvalues[a] + eigen.eigenvalues[b]))
            * q.transpose();
        if tune!("DIAG", 0.0) > 0.0 {
            h = Matrix4::from_diagonal(&h.diagonal());
        }
        let mut eigen = h.symmetric_eigen();
        eigen.eigenvalues.apply(|x| *x = x.max(-*x * tune!("RFLIP", 1.0)) * tune!("RS", 1.0));
        let h = eigen.recompose().component_div(&(unit * unit.transpose()));
        CostModel {
            reference: Some(reference[i].into()),
            gradient: Some(here.gradient[i].into()),
            curvature: h.as_slice().to_vec(),
        }
    };
    Ok(((0..n).map(model).collect(), 1 + count as u64))
}
