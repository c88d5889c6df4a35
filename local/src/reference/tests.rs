use rand::RngExt;

use super::*;

fn sealed(study: &Study) -> Plan {
    plan(study, Privacy::Sealed, 1, 0).unwrap()
}

#[test]
fn the_models_follow_from_the_public_part_alone_on_any_number_of_threads() {
    let study = Study::generate(16, 4, 1).unwrap();
    let on = |threads: usize| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let found = on(1).install(|| sealed(&study));
    assert!(found.models.iter().all(|model| model.weights.len() == 20));
    assert_eq!(found, on(3).install(|| sealed(&study.public())));
}

/// An agent of the first release decodes a model without its weights.
#[test]
fn sites_that_know_only_the_quadratic_take_part_beside_the_others() {
    let study = Study::example().unwrap();
    let (whole, options) = (sealed(&study), Options { transport: Transport::Memory, ..Options::default() });
    let [none, some, all] = [0, 4, 9].map(|earlier| {
        let mut plan = whole.clone();
        plan.models[..earlier].iter_mut().for_each(|model| model.weights.clear());
        let allocation = solve(&study, &plan, &options, &mut |_| {}).unwrap().allocation;
        assert_eq!(allocation.status, Status::Converged);
        allocation.objective.unwrap()
    });
    assert!(none < all && some < 1.05 * all, "{none} {some} {all}");
}

#[test]
fn the_regression_predicts_a_cost_that_is_a_sum_of_its_terms() {
    let study = Study::generate(16, 4, 1).unwrap();
    let scaling = Scaling::new(&gridshape_coordinator::terms(study.model()).unwrap()).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let truth: Vec<Vec<f64>> =
        (0..4).map(|_| (0..20).map(|_| rng.random_range(-1.0..1.0)).collect()).collect();
    let cost = |weights: &[Vec<f64>], settings: &[Settings]| {
        let site = |(weights, &x): (&Vec<f64>, &Settings)| {
            weights.iter().zip(Site::cost_terms(scaling.scale(x))).map(|(w, term)| w * term[0]).sum::<f64>()
        };
        500.0 + weights.iter().zip(settings).map(site).sum::<f64>()
    };
    let mut template = study.model().cost(&study.grid().even_split()).unwrap();
    let mut sample = |_| {
        let settings: Vec<Settings> =
            (0..4).map(|_| scaling.unscale([(); 4].map(|()| rng.random_range(0.2..2.5)))).collect();
        template.h2_squared = cost(&truth, &settings);
        let slope = |site: usize, k: usize| {
            let (mut moved, mut x) = (settings.clone(), settings[site].to_array());
            x[k] += 1e-6;
            moved[site] = x.into();
            (cost(&truth, &moved) - cost(&truth, &settings)) / 1e-6
        };
        template.gradient = (0..4).map(|site| std::array::from_fn(|k| slope(site, k)).into()).collect();
        Sample { cost: template.clone(), settings }
    };
    let samples: Vec<Sample> = (0..70).map(&mut sample).collect();
    let (seen, unseen) = samples.split_at(60);
    let found = regression::fit(seen, &scaling).unwrap();
    // The costs vary by about ten, and the constant is free.
    let error = |sample: &Sample| cost(&found, &sample.settings) - sample.cost.h2_squared;
    let errors: Vec<f64> = unseen.iter().map(|sample| error(sample) - error(&seen[0])).collect();
    assert!(errors.iter().all(|error| error.abs() < 0.05), "{errors:?}");
}
