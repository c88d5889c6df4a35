//! `gridshape site`: a site sets itself up, so that its key and its limits never leave it.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::{Privacy, Result, text};
use gridshape_deploy::address::Url;
use gridshape_deploy::site;
use gridshape_grid::Place;
use gridshape_study::{Base, SiteFile};

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    step: Step,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Write a site's folder: a private file to fill in, a key and a signing request
    Init(Init),
    /// Write a signing request for a new key, to replace a lost or old one
    Request {
        /// The site's folder
        folder: PathBuf,
    },
    /// Check a new or renewed certificate and put it in the folder
    Install(Install),
}

#[derive(clap::Args)]
struct Init {
    /// The site's new folder
    folder: PathBuf,
    /// The site's name in the coordinator's study
    #[arg(long)]
    name: String,
    /// Its bus there
    #[arg(long)]
    bus: u64,
    /// Who runs it
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// The study's nominal frequency
    #[arg(long, value_name = "HZ")]
    frequency_hz: f64,
    /// The study's base of per-unit values
    #[arg(long, value_name = "MVA")]
    base_mva: f64,
    /// Where to dial the coordinator, as https://HOST:PORT
    #[arg(long, value_name = "URL")]
    coordinator: Url,
    /// The lowest level that the site accepts: masked or sealed
    #[arg(long, value_name = "LEVEL", default_value_t)]
    privacy: Privacy,
}

#[derive(clap::Args)]
struct Install {
    /// The site's folder
    folder: PathBuf,
    /// The certificate that the authority sent
    certificate: PathBuf,
    /// The authority's ca.pem, needed the first time
    #[arg(long, value_name = "FILE")]
    authority: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let report = match args.step {
        Step::Init(step) => init(step),
        Step::Request { folder } => request(&folder),
        Step::Install(step) => install(&step),
    }?;
    output::print(&text::printable(&report)).map(|()| ExitCode::SUCCESS)
}

fn init(
    Init { folder, name, bus, operator, frequency_hz, base_mva, coordinator, privacy }: Init,
) -> Result<String> {
    let private = site::demanding(Default::default(), privacy);
    let file = SiteFile::new(Base { frequency_hz, base_mva }, Place::new(name, bus, operator), private);
    let path = site::init(&folder, file, &coordinator)?;
    Ok(format!("Write the site's limits and prices into {}.\n{}", path.display(), request(&folder)?))
}

fn request(folder: &Path) -> Result<String> {
    let (path, key) = site::request(folder)?;
    Ok(format!(
        "Send {} to the authority, and nothing else. Confirm its key with them by another channel:\n  \
         key  {key}\nThen run `gridshape site install` on the certificate that comes back.\n",
        path.display()
    ))
}

fn install(Install { folder, certificate, authority }: &Install) -> Result<String> {
    let identity = site::install(folder, certificate, authority.as_deref())?;
    Ok(format!(
        "Installed the certificate of {}, until {}. Confirm the authority by another channel:\n  \
         authority  {}\n",
        identity.role(),
        identity.certificate().validity().last_day(),
        identity.trust().fingerprint()
    ))
}
