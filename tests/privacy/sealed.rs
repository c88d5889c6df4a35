//! What a sealed run costs.

use super::Desk;
use crate::support::EXAMPLE;

/// The rise of the objective of a sealed run over that of one open start.
fn loss(desk: &Desk) -> f64 {
    let objective = |options: &str| {
        let command = format!("solve study.toml --transport memory --json {options}");
        desk.run(&command).exits(0).json()["objective"].as_f64().unwrap()
    };
    objective("--privacy sealed") / objective("--starts 1") - 1.0
}

fn example() -> Desk {
    Desk::new(&std::fs::read_to_string(EXAMPLE).unwrap())
}

#[test]
fn a_sealed_run_of_the_example_loses_at_most_11_percent() {
    let loss = loss(&example());
    assert!(loss <= 0.11, "{loss}");
}

#[test]
#[ignore = "needs the public cases"]
fn sealed_runs_lose_at_most_4_percent_on_average_and_11_at_worst() {
    let generated = |seed: u32| {
        let (desk, sites) = (Desk::new(""), 3 + seed);
        desk.run(&format!("generate --buses {} --sites {sites} --seed {seed} -o made.toml", 4 * sites))
            .exits(0);
        desk.write("study.toml", &desk.read("made.toml"));
        desk
    };
    let desks = [example(), Desk::iceland()].into_iter().chain((1..=10).map(generated));
    let percents: Vec<f64> = desks.map(|desk| 100.0 * loss(&desk)).collect();
    let mean = percents.iter().sum::<f64>() / percents.len() as f64;
    println!("{mean:.2}% on average: {percents:.2?}");
    assert!(mean <= 4.0 && percents.iter().all(|&percent| percent <= 11.0));
}
