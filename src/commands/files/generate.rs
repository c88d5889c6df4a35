//! `gridshape generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::{Result, files};
use gridshape_study::{AnyStudy, DetailedStudy, Study};

#[derive(clap::Args)]
pub struct Args {
    /// How many buses the grid has, from 2 to 100000
    #[arg(long, value_name = "N")]
    buses: usize,
    /// How many of them have a site
    #[arg(long, value_name = "N")]
    sites: usize,
    /// The same seed gives the same study
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write a detailed study, with events and a grid code, in place of a paper study
    #[arg(long)]
    detailed: bool,
    /// The study file to write
    #[arg(short, long, value_name = "STUDY")]
    output: PathBuf,
}

pub fn run(Args { buses, sites, seed, detailed, output }: Args) -> Result<ExitCode> {
    let (study, flag) = match detailed {
        true => (AnyStudy::Detailed(DetailedStudy::generate(buses, sites, seed)?), " --detailed"),
        false => (AnyStudy::Paper(Study::generate(buses, sites, seed)?), ""),
    };
    let origin =
        format!("A made-up grid: gridshape generate --buses {buses} --sites {sites} --seed {seed}{flag}");
    files::write(&output, study.to_toml(&[origin]))?;
    let (generators, lines) = match &study {
        AnyStudy::Paper(study) => (study.grid().generators.len(), study.grid().lines.len()),
        AnyStudy::Detailed(study) => (study.grid().generators.len(), study.grid().network.branches.len()),
    };
    tracing::info!(buses, lines, generators, sites, "wrote {}", output.display());
    Ok(ExitCode::SUCCESS)
}
