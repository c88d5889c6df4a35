//! `gridshape simulate`.

mod event;
mod loss;

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::{Error, ErrorKind, Result, files};
use gridshape_study::AnyStudy;

/// The numbers in a CSV file of graded times: about 50 MB, which a spreadsheet still opens.
const USUAL_CELLS: usize = 4_000_000;
/// The most numbers in a CSV file with a chosen step, all of which are held in memory.
const MOST_CELLS: usize = 50_000_000;
/// The most rows of graded times, however few the columns.
const USUAL_ROWS: usize = 50_000;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true).args(["event", "bus", "screen"]))]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings
    result: PathBuf,
    /// In a detailed study, the name of the event
    #[arg(long, value_name = "NAME")]
    event: Option<String>,
    /// In a paper study, the bus where its imbalance is lost; it need not have a generator or a site
    #[arg(long)]
    bus: Option<u64>,
    /// In a paper study, screen all buses, and take the one whose loss gives the largest overshoot
    #[arg(long)]
    screen: bool,
    /// In a paper study, simulate these settings instead of the result's, for comparison
    #[arg(long, value_enum)]
    baseline: Option<Baseline>,
    /// Write the frequencies and the powers over time to this file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The time between the rows of the CSV file [default: short while the response is fast]
    #[arg(long, value_name = "SECONDS", requires = "csv", value_parser = duration)]
    step: Option<f64>,
    /// Where the CSV file ends [default: when the response has settled]
    #[arg(long, value_name = "SECONDS", requires = "csv", value_parser = duration)]
    until: Option<f64>,
    /// Print one JSON document, in per unit
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Baseline {
    /// Every site takes an equal share
    EvenSplit,
    /// No shaping filter, and equal shares of what gives the result's RoCoF and steady state
    VirtualInertia,
}

/// A length of time on the command line, in the unit of its option.
pub fn duration(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|time| (1e-9..=1e9).contains(time)).ok_or("give a positive number, at most 1e9")
}

pub fn run(args: Args) -> Result<ExitCode> {
    if let Some(csv) = &args.csv {
        files::keep_inputs(csv, &[&args.study, &args.result])?;
    }
    let study = AnyStudy::read(&args.study)?;
    let (settings, _) = study.read_result(&args.result)?;
    let done = match &study {
        AnyStudy::Paper(study) => loss::run(&args, study, settings),
        AnyStudy::Detailed(study) => event::run(&args, study, &settings),
    };
    done.map_err(|e| if e.kind() == ErrorKind::Input { e.in_file(&args.study) } else { e })?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    /// The rows of a CSV file with so many `columns`. With no step they are `graded(until, most)`.
    fn times(
        &self,
        columns: usize,
        horizon: f64,
        graded: impl Fn(f64, usize) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let until = self.until.unwrap_or(horizon);
        let Some(step) = self.step else {
            return graded(until, (USUAL_CELLS / columns).min(USUAL_ROWS));
        };
        // The margin keeps the last row where `until` is a whole number of steps in decimals.
        let (steps, most) = ((until / step * (1.0 + 1e-12)) as usize, MOST_CELLS / columns);
        if steps >= most {
            return Err(Error::input(format!(
                "that step takes {} rows, and the limit for this grid is {most}",
                steps + 1
            ))
            .remedy("give a longer --step or a shorter --until"));
        }
        Ok((0..=steps).map(|k| k as f64 * step).collect())
    }
}
