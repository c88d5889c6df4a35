//! `gridshape evaluate`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::text::significant;
use gridshape_common::{Error, Result, Settings, SiteSettings};
use gridshape_grid::Grid;
use gridshape_study::Study;
use serde::Serialize;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings [default: the even split]
    result: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Evaluation {
    h2_squared: f64,
    effort: f64,
    objective: f64,
    shaping_mismatch: f64,
    sites: Vec<Site>,
}

#[derive(Serialize)]
struct Site {
    #[serde(flatten)]
    site: SiteSettings,
    gradient: [f64; 4],
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = Study::read(&args.study)?;
    let settings = match &args.result {
        Some(result) => study.read_result(result)?.0,
        None => even_split(study.grid(), &args.study)?,
    };
    let evaluation = evaluate(&study, &settings)?;
    if args.json {
        output::print_json(&evaluation)?;
    } else {
        output::print(&describe(&evaluation))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The even split of the study at `path`, unless its specification leaves the sites no stable settings.
pub fn even_split(grid: &Grid, path: &Path) -> Result<Vec<Settings>> {
    let settings = grid.even_split();
    if settings.iter().all(|x| x.is_passive()) {
        return Ok(settings);
    }
    let [inertia, damping, gain] = grid.site_totals().map(|total| significant(total, 4));
    Err(Error::input(format!(
        "no inverter can take the even split: the specification leaves the sites an inertia of {inertia} s, and a \
         damping of {damping} pu against a turbine gain of {gain} pu"
    ))
    .in_file(path)
    .remedy("`gridshape solve` says which specifications can be met"))
}

fn evaluate(study: &Study, settings: &[Settings]) -> Result<Evaluation> {
    let (grid, cost) = (study.grid(), study.model().cost(settings)?);
    let priced: f64 = study.private().iter().zip(settings).map(|(site, &x)| site.price.dot(x)).sum();
    let sites = grid.named(settings).into_iter().zip(&cost.gradient);
    Ok(Evaluation {
        h2_squared: cost.h2_squared,
        effort: grid.effort(cost.h2_squared),
        objective: cost.h2_squared + priced,
        shaping_mismatch: grid.shaping_mismatch(settings),
        sites: sites.map(|(site, gradient)| Site { site, gradient: gradient.to_array() }).collect(),
    })
}

fn describe(evaluation: &Evaluation) -> String {
    let totals = [
        ("h2_squared", evaluation.h2_squared),
        ("effort", evaluation.effort),
        ("objective", evaluation.objective),
        ("shaping_mismatch", evaluation.shaping_mismatch),
    ];
    let totals = totals.map(|(name, value)| vec![name.to_owned(), significant(value, 6)]);
    let by_site = |numbers: fn(&Site) -> [f64; 4]| {
        let header = ["site", "bus"].into_iter().chain(Settings::NAMES).map(str::to_owned).collect();
        let row = |entry: &Site| {
            let place = [entry.site.name.clone(), entry.site.bus.to_string()];
            place.into_iter().chain(numbers(entry).map(|x| significant(x, 5))).collect()
        };
        output::table(&std::iter::once(header).chain(evaluation.sites.iter().map(row)).collect::<Vec<_>>(), 1)
    };
    format!(
        "{}\nSettings, in per unit and seconds\n{}\nGradient of h2_squared\n{}",
        output::table(&totals, 2),
        by_site(|entry| entry.site.settings.to_array()),
        by_site(|entry| entry.gradient)
    )
}
