//! `gridshape import`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::text::printable;
use gridshape_common::{Error, Result, files};
use gridshape_import::{AnyImport, Request, Sites, Trips};
use gridshape_study::AnyStudy;
use serde_json::json;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The network: PSS/E .raw or .rawx, MATPOWER .m or .mat, PSAT .m, or pandapower, PowerModels or Egret .json
    grid: PathBuf,
    /// The machines and governors: a PSS/E .dyr file or a table in CSV or .xlsx. A PSAT file holds its own
    dynamics: Option<PathBuf>,
    /// Where to write the study
    #[arg(short, long, value_name = "STUDY", required_unless_present = "template")]
    output: Option<PathBuf>,
    /// The sites' buses; or `inverters`, for the inverter plants; or `random:N`, among the machines' buses
    #[arg(long, value_name = "BUS,BUS,...", required_unless_present_any = ["site_table", "template"])]
    sites: Option<Sites>,
    /// The seed of `--sites random:N`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// A table of the sites' buses, names, operators, ratings, limits and prices
    #[arg(long, value_name = "FILE")]
    site_table: Option<PathBuf>,
    /// The largest rate of change of frequency, per unit or as "0.5 Hz/s" [default: chosen]
    #[arg(long, value_name = "Q")]
    rocof: Option<String>,
    /// The largest final frequency deviation, per unit or as "200 mHz" [default: chosen]
    #[arg(long, value_name = "Q")]
    steady_state: Option<String>,
    /// The nominal frequency [default: the file's, or 60]
    #[arg(long, value_name = "HZ", value_parser = positive)]
    frequency: Option<f64>,
    /// Give typical values to the running units that have no machine data
    #[arg(long)]
    typical: bool,
    /// In a RAW file, keep all the circuits that share their buses and id [default: as its voltages show, or the last]
    #[arg(long)]
    keep_parallel: bool,
    /// Write no study, but a CSV table of the running units to fill in and give as DYNAMICS
    #[arg(long, value_name = "FILE", conflicts_with_all = ["output", "json"])]
    template: Option<PathBuf>,
    /// Print the summary and the operating point as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    detailed: Detailed,
    #[command(flatten)]
    paper: Paper,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A detailed study, which --trips or --event-table asks for")]
struct Detailed {
    /// The units that trip, one at a time: `all`, `largest:N`, or a list
    #[arg(long, value_name = "BUS[:ID],...")]
    trips: Option<Trips>,
    /// A table of events: a name, units that trip together, and a step of power at a bus
    #[arg(long, value_name = "FILE")]
    event_table: Option<PathBuf>,
    /// The rating of each site, which stands beside what is on its bus: as "50 MW", or per unit
    #[arg(long, value_name = "Q", conflicts_with = "replace")]
    rating: Option<String>,
    /// Sites take the place of the machines on their buses, with their rating and output
    #[arg(long)]
    replace: bool,
    /// The lowest frequency, as "59.5 Hz", or the largest deviation, as "0.5 Hz" or per unit
    #[arg(long, value_name = "Q")]
    nadir: Option<String>,
    /// The largest deviation over the final one, less 1: 0.02 asks for next to no nadir
    #[arg(long, value_name = "F", value_parser = not_negative)]
    overshoot: Option<f64>,
    /// The nadir at any bus with a machine or a site
    #[arg(long, value_name = "Q")]
    bus_nadir: Option<String>,
    /// The rate of change of frequency at any bus with a machine or a site
    #[arg(long, value_name = "Q")]
    bus_rocof: Option<String>,
    /// The time over which a rate of change is measured [default: 0.5 s]
    #[arg(long, value_name = "Q")]
    rocof_window: Option<String>,
    /// How long a site must sustain its steady output [default: 900 s]
    #[arg(long, value_name = "Q")]
    hold: Option<String>,
    /// The share of each bound and headroom that a solve leaves unused [default: 0.03]
    #[arg(long, value_name = "F", value_parser = not_negative)]
    margin: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A paper study, in which sites replace the machines on their buses")]
struct Paper {
    /// The power that is lost, per unit or as "60 MW" [default: chosen]
    #[arg(long, value_name = "Q")]
    imbalance: Option<String>,
    /// The largest acceptable shaping mismatch [default: 0.001, or what this many sites can reach]
    #[arg(long, value_name = "X", value_parser = positive)]
    shaping_tolerance: Option<f64>,
    /// The damping of a machine that has none, per unit on its own base
    #[arg(long, value_name = "PU", default_value_t = Request::DEFAULT_DAMPING, value_parser = positive)]
    default_damping: f64,
}

fn not_negative(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)
        .ok_or("give a share, such as 0.03")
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
        let others = [&args.dynamics, &args.site_table, &args.detailed.event_table];
        let inputs = others.into_iter().flatten().chain([&args.grid]).map(PathBuf::as_path);
        files::keep_inputs(path, &inputs.collect::<Vec<_>>())?;
        write_study(&request.import_any()?, path, args.json)?;
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn request(&self) -> Request {
        let mut request = Request::new(&self.grid);
        request.dynamics = self.dynamics.clone();
        request.typical = self.typical;
        request.keep_parallel = self.keep_parallel;
        request.default_damping = self.paper.default_damping;
        request.frequency_hz = self.frequency;
        request.sites = self.sites.clone();
        request.seed = self.seed;
        request.site_table = self.site_table.clone();
        request.wishes.imbalance = self.paper.imbalance.clone();
        request.wishes.rocof = self.rocof.clone();
        request.wishes.steady_state = self.steady_state.clone();
        request.wishes.shaping_tolerance = self.paper.shaping_tolerance;
        let (given, bounds) = (&self.detailed, &mut request.bounds);
        request.trips = given.trips.clone();
        request.event_table = given.event_table.clone();
        request.rating = given.rating.clone();
        request.replace = given.replace;
        bounds.nadir = given.nadir.clone();
        bounds.overshoot = given.overshoot;
        bounds.bus_nadir = given.bus_nadir.clone();
        bounds.bus_rocof = given.bus_rocof.clone();
        bounds.rocof_window = given.rocof_window.clone();
        bounds.hold = given.hold.clone();
        bounds.margin = given.margin;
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

fn write_study(import: &AnyImport, path: &Path, json: bool) -> Result<()> {
    files::write(path, import.to_toml())?;
    if json {
        let mut document = json!({
            "format": 1,
            "summary": import.summary,
            "sites": import.study.sites(),
            "operating_point": import.operating_point,
        });
        match &import.study {
            AnyStudy::Paper(study) => document["spec"] = json!(study.grid().spec),
            AnyStudy::Detailed(study) => {
                document["requirements"] = json!(study.grid().requirements);
                document["events"] = json!(study.grid().events);
            }
        }
        return output::print_json(&document);
    }
    let (summary, name) = (import.summary.lines().join("\n"), path.to_string_lossy());
    output::print(&format!("{summary}\n\nWrote {}, for `gridshape solve`.\n", printable(&name)))
}
