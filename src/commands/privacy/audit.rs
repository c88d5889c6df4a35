//! `gridshape audit`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_audit::{self as audit, Audit, Count, Finding, Options};
use gridshape_common::Result;
use gridshape_common::text::significant;
use gridshape_coordinator::transcript::Transcript;
use gridshape_study::AnyStudy;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The study file. Its private parts only score the estimates
    study: PathBuf,
    /// What --transcript recorded of a run of it
    transcript: PathBuf,
    #[command(flatten)]
    coalition: super::Coalition,
    /// How long to search, in units of 100,000 simulated answers
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT_EFFORT)]
    effort: u32,
    /// The run's result.json, to score the settings of a sealed run with fresh noise
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let study = audit::auditable(&study).map_err(|error| error.in_file(&args.study))?;
    let mut options = Options::default();
    options.settings =
        args.result.map(|path| study.read_result(&path)).transpose()?.map(|(settings, _)| settings);
    (options.with, options.effort) = (args.coalition.list(), args.effort);
    let audit = audit::audit(study, &Transcript::read(&args.transcript)?, &options)?;
    if args.json {
        output::print_json(&audit)?;
    } else {
        output::print(&describe(&audit))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn describe(audit: &Audit) -> String {
    let words = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect::<Vec<_>>();
    let mut secrets = vec![words(&["site", "quantity", "verdict", "truth", "estimate", "guess"])];
    for site in &audit.sites {
        secrets.extend(site.recovered.iter().filter(|finding| finding.secret).map(|finding| {
            let number = |x: Option<f64>| x.map_or("-".to_owned(), |x| significant(x, 4));
            let numbers = [finding.truth, finding.estimate, Some(finding.guess)].map(number);
            [words(&[&site.name, &finding.quantity, verdict(finding)]), numbers.to_vec()].concat()
        }));
    }
    let count = |name: &str, count: Count| {
        let numbers = [count.secrets, count.exposed, count.beats_guess].map(|n| n.to_string());
        [words(&[name]), numbers.to_vec()].concat()
    };
    let counts = [
        words(&["", "secret", "exposed", "nearer than the guess"]),
        count("prices (to 5%)", audit.summary.prices),
        count("limits (to 1%)", audit.summary.limits),
        count("  on which the result rests", audit.summary.binding_limits),
        count("settings (to 1%)", audit.summary.settings),
    ];
    format!(
        "{}\nA {} run, as the coordinator sees it {}.\nA secret is what the guess from public data misses.\n{}\n\
         Leakage: {:.0}% of the secret prices and limits.\nChance alone would expose {:.1} of the prices.\n\
         What this audit misses is not proved hidden.\n{}",
        output::table(&secrets, 3),
        audit.privacy,
        audit.with.as_ref().map_or("alone".to_owned(), |operator| format!("with {operator}")),
        output::table(&counts, 1),
        100.0 * audit.summary.leakage,
        audit.summary.prices_by_chance,
        audit.notes.iter().map(|note| format!("Note: {note}\n")).collect::<String>(),
    )
}

fn verdict(finding: &Finding) -> &'static str {
    match finding {
        Finding { exposed: true, .. } => "exposed",
        Finding { beats_guess: true, .. } => "nearer",
        _ => "missed",
    }
}
