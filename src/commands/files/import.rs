//! `gridshape import`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::text::printable;
use gridshape_common::{Error, Result, files};
use gridshape_import::{Import, Request, Sites};
use serde_json::json;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The network: PSS/E .raw or .rawx, MATPOWER or PSAT .m, or pandapower, PowerModels or Egret .json
    grid: PathBuf,
    /// The machines and governors: a PSS/E .dyr file or a CSV table. A PSAT file holds its own
    dynamics: Option<PathBuf>,
    /// Where to write the study
    #[arg(short, long, value_name = "STUDY", required_unless_present = "template")]
    output: Option<PathBuf>,
    /// The sites' buses, whose machines they replace; or `inverters`; or `random:N`
    #[arg(long, value_name = "BUS,BUS,...", required_unless_present_any = ["site_table", "template"])]
    sites: Option<Sites>,
    /// The seed of `--sites random:N`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// A CSV table of the sites' buses, names, operators, limits and prices
    #[arg(long, value_name = "FILE")]
    site_table: Option<PathBuf>,
    /// The power that is lost, per unit or as "60 MW" [default: chosen]
    #[arg(long, value_name = "Q")]
    imbalance: Option<String>,
    /// The initial rate of change of frequency, per unit or as "0.5 Hz/s" [default: chosen]
    #[arg(long, value_name = "Q")]
    rocof: Option<String>,
    /// The final frequency deviation, per unit or as "200 mHz" [default: chosen]
    #[arg(long, value_name = "Q")]
    steady_state: Option<String>,
    /// The largest acceptable shaping mismatch [default: 0.001, or what this many sites can reach]
    #[arg(long, value_name = "X", value_parser = positive)]
    shaping_tolerance: Option<f64>,
    /// The nominal frequency [default: the file's, or 60]
    #[arg(long, value_name = "HZ", value_parser = positive)]
    frequency: Option<f64>,
    /// The damping of a machine that has none, per unit on its own base
    #[arg(long, value_name = "PU", default_value_t = Request::DEFAULT_DAMPING, value_parser = positive)]
    default_damping: f64,
    /// Give typical values to the running units that have no machine data
    #[arg(long)]
    typical: bool,
    /// Write no study, but a CSV table of the running units to fill in and give as DYNAMICS
    #[arg(long, value_name = "FILE", conflicts_with_all = ["output", "json"])]
    template: Option<PathBuf>,
    /// Print the summary and the operating point as JSON
    #[arg(long)]
    json: bool,
}

fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0).ok_or("give a positive number")
}

pub fn run(args: Args) -> Result<ExitCode> {
    let request = args.request();
    if let Some(path) = &args.template {
        write_template(&request, path)?;
    }
    if let Some(path) = &args.output {
        let inputs = [Some(args.grid.as_path()), args.dynamics.as_deref(), args.site_table.as_deref()];
        files::keep_inputs(path, &inputs.into_iter().flatten().collect::<Vec<_>>())?;
        write_study(&request.import()?, path, args.json)?;
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn request(&self) -> Request {
        let mut request = Request::new(&self.grid);
        request.dynamics = self.dynamics.clone();
        request.typical = self.typical;
        request.default_damping = self.default_damping;
        request.frequency_hz = self.frequency;
        request.sites = self.sites.clone();
        request.seed = self.seed;
        request.site_table = self.site_table.clone();
        request.wishes.imbalance = self.imbalance.clone();
        request.wishes.rocof = self.rocof.clone();
        request.wishes.steady_state = self.steady_state.clone();
        request.wishes.shaping_tolerance = self.shaping_tolerance;
        request
    }
}

fn write_template(request: &Request, path: &Path) -> Result<()> {
    if path.is_file() {
        return Err(Error::input("it exists already, and may hold values that someone filled in")
            .in_file(path)
            .remedy("remove it, or give --template another name"));
    }
    files::write(path, request.template()?)?;
    output::print(&format!(
        "Wrote {}. For each unit fill in h (s) and, if it has a governor, droop and turbine_time (s), all on its \
         own mva.\nThen import the grid with this table after it.\n",
        printable(&path.to_string_lossy())
    ))
}

fn write_study(import: &Import, path: &Path, json: bool) -> Result<()> {
    let (grid, lines) = (import.study.grid(), import.summary.lines());
    let comments = [&["Made by `gridshape import`. A unit is named BUS:ID.".to_owned()], &lines[..]].concat();
    files::write(path, import.study.to_toml(&comments))?;
    if json {
        return output::print_json(&json!({
            "format": 1,
            "summary": import.summary,
            "spec": grid.spec,
            "sites": grid.sites,
            "operating_point": import.operating_point,
        }));
    }
    let name = path.to_string_lossy();
    output::print(&format!("{}\n\nWrote {}, for `gridshape solve`.\n", lines.join("\n"), printable(&name)))
}
