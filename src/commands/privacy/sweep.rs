//! `gridshape sweep`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};

use gridshape_audit::sweep::{self, Options, Row, Sweep};
use gridshape_common::{Privacy, Result, Status, files};
use gridshape_study::AnyStudy;

use crate::commands::output;

const FILES: [&str; 4] = ["sweep.csv", "sweep-runs.csv", "sweep.json", "sweep.svg"];

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// The budgets to give every site in turn. Each level is also run with no noise
    #[arg(long, value_name = "E,E,...", required = true, value_delimiter = ',', value_parser = budget)]
    epsilon: Vec<f64>,
    /// The differences to hide in turn, as shares of each number's natural size [default: each site's, or 0.01]
    #[arg(long, value_name = "D,D,...", value_delimiter = ',', value_parser = difference)]
    difference: Vec<f64>,
    /// Put noise on prices alone, which cannot make a run infeasible
    #[arg(long)]
    prices_only: bool,
    #[command(flatten)]
    coalition: super::Coalition,
    /// The levels to run
    #[arg(long, value_name = "LEVEL,...", value_delimiter = ',', default_value = "plain,masked,sealed")]
    privacy: Vec<Privacy>,
    /// How many times to draw the noise of each budget
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    seeds: u32,
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u32,
    /// How long each audit searches, in units of 100,000 simulated answers
    #[arg(long, value_name = "N", default_value_t = 3)]
    effort: u32,
    /// Write sweep.csv, sweep-runs.csv, sweep.json and sweep.svg into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

fn budget(text: &str) -> std::result::Result<f64, &'static str> {
    positive(text).ok_or("give positive numbers, such as 2,4,16")
}

fn difference(text: &str) -> std::result::Result<f64, &'static str> {
    positive(text).ok_or("give positive numbers, such as 0.01,0.1")
}

fn positive(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|x: &f64| x.is_finite() && *x > 0.0)
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let study = gridshape_audit::auditable(&study).map_err(|error| error.in_file(&args.study))?;
    if let Some(folder) = &args.out {
        FILES.iter().try_for_each(|name| files::keep_inputs(&folder.join(name), &[&args.study]))?;
        std::fs::create_dir_all(folder).map_err(|error| files::write_error(folder, &error))?;
    }
    if args.privacy.contains(&Privacy::Sealed)
        && let Err(refusal) = Privacy::check_sealed(study.private().len())
    {
        if args.privacy.iter().all(|&level| level == Privacy::Sealed) {
            return Err(refusal);
        }
        tracing::warn!("leaving out a level: {}", refusal.cause());
    }
    let done = AtomicUsize::new(0);
    let progress = |runs| tracing::info!("run {} of {runs}", done.fetch_add(1, Ordering::Relaxed) + 1);
    let sweep = sweep::sweep(study, &args.options(), &progress)?;
    if args.json {
        output::print_json(&sweep)?;
    }
    if sweep.status != Status::Converged {
        tracing::warn!(
            "there is nothing to measure from, since the study is {}: {}",
            sweep.status,
            sweep.reason
        );
        return Ok(output::exit_code(sweep.status));
    } else if !args.json {
        output::print(&describe(&sweep))?;
    }
    if let Some(folder) = &args.out {
        let contents = [sweep.csv()?, sweep.runs_csv()?, files::to_json(&sweep)?.into(), sweep.svg().into()];
        FILES
            .iter()
            .zip(contents)
            .try_for_each(|(name, contents)| files::write(&folder.join(name), contents))?;
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.levels, options.epsilons) = (self.privacy.clone(), self.epsilon.clone());
        options.levels.sort_unstable();
        options.levels.dedup();
        options.epsilons.sort_by(|a, b| b.total_cmp(a));
        options.epsilons.dedup();
        options.differences.clone_from(&self.difference);
        options.differences.sort_by(f64::total_cmp);
        options.differences.dedup();
        (options.prices_only, options.with) = (self.prices_only, self.coalition.list());
        options.seeds = self.seed.into()..u64::from(self.seed) + u64::from(self.seeds);
        options.effort = self.effort;
        options
    }
}

/// A table for all sites, and one for each operator.
fn describe(sweep: &Sweep) -> String {
    let header = ["level", "noise", "failed", "lost", "leakage", "prices", "limits", "settings"];
    let line = |row: &Row| {
        let percent = |digits: usize| {
            move |x: Option<f64>| x.map_or("-".to_owned(), |x| format!("{:.digits$}%", 100.0 * x))
        };
        let failed = format!("{} of {}", row.infeasible + row.not_converged, row.runs);
        let exposed =
            [row.leakage, row.prices_exposed, row.limits_exposed, row.settings_exposed].map(percent(0));
        [[row.privacy.to_string(), row.noise(), failed, percent(2)(row.lost_optimality)], exposed].concat()
    };
    let table = |first: &Row| {
        let rows = sweep.rows.iter().filter(|row| row.operator == first.operator).map(line);
        let rows: Vec<_> = std::iter::once(header.map(str::to_owned).to_vec()).chain(rows).collect();
        let chance = 100.0 * first.prices_by_chance.unwrap_or_default();
        format!(
            "{} (chance exposes {chance:.0}% of the prices)\n{}\n",
            first.subject(),
            output::table(&rows, 2)
        )
    };
    let coalition = sweep.with.as_ref().map(|with| format!("The coordinator colludes with {with}.\n"));
    sweep.subjects().map(table).chain(coalition).collect::<String>()
        + "Failed: runs that were infeasible or did not converge; the means leave them out.\n\
           Lost: the mean rise of the whole true objective. Leakage: the share of secret\n\
           prices and limits that the audit exposes; then the same by kind.\n\
           What the audit misses is not proved hidden: more --effort can find more.\n"
}
