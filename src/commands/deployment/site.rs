//! `gridshape site`: a site sets itself up, so that its key and its limits never leave it.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::identity::{AUTHORITY_FILE, Certificate, Identity, KEY_FILE, Key, Role, Trust};
use gridshape_common::{Error, Result, files, text};
use gridshape_grid::Place;
use gridshape_study::{Base, SiteFile};

use crate::commands::deployment::provision::address::Url;
use crate::commands::deployment::provision::config::write_url;
use crate::commands::deployment::provision::folder::{AGENT_FILE, SITE_FILE, SiteFolder};
use crate::commands::deployment::provision::staging::Staging;
use crate::commands::output;

const REQUEST_FILE: &str = "request.pem";
/// A key that awaits its certificate. The site goes on using `key.pem` meanwhile.
const NEXT_KEY_FILE: &str = "next-key.pem";

const PRIVATE_KEYS: &str = r#"
# The rest is private and optional: a limit that is left out follows from the study, and a price is 0.
# Values are per unit on base_mva, and times and inertia (2H) in seconds. For example:
# limits.inertia = [0.1, 5.0]
# limits.damping = [1.0, 40.0]
# limits.shaping_gain = [0.0, 40.0]
# limits.shaping_time = [0.9, 20.0]
# limits.min_net_damping = 0.2
# price.inertia = 0.01
# price.damping = 0.3
# min_privacy = "sealed"
# noise = { epsilon = 4.0, delta = 1e-5 }
"#;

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

fn init(Init { folder, name, bus, operator, frequency_hz, base_mva, coordinator }: Init) -> Result<String> {
    let site =
        SiteFile::new(Base { frequency_hz, base_mva }, Place::new(name, bus, operator), Default::default());
    site.check()?;
    let staging = Staging::begin_empty(&folder)?;
    files::write_private(&staging.path().join(SITE_FILE), site.to_toml() + PRIVATE_KEYS)?;
    write_url(&staging.path().join(AGENT_FILE), &coordinator)?;
    staging.commit()?;
    Ok(format!(
        "Write the site's limits and prices into {}.\n{}",
        folder.join(SITE_FILE).display(),
        request(&folder)?
    ))
}

/// Asking twice asks for the same key, so an answer to either request fits.
fn request(folder: &Path) -> Result<String> {
    let role = role_of(folder)?;
    let (waiting, path) = (folder.join(NEXT_KEY_FILE), folder.join(REQUEST_FILE));
    let key = if waiting.exists() { Key::read(&waiting) } else { Key::generate() }?;
    key.write(&waiting)?;
    files::write(&path, key.request(&role)?.to_pem())?;
    Ok(format!(
        "Send {} to the authority, and nothing else. Confirm its key with them by another channel:\n  \
         key  {}\nThen run `gridshape site install` on the certificate that comes back.\n",
        path.display(),
        key.fingerprint()
    ))
}

fn install(Install { folder, certificate: path, authority }: &Install) -> Result<String> {
    let (role, certificate) = (role_of(folder)?, Certificate::read(path)?);
    if certificate.role() != &role {
        return Err(Error::input(format!(
            "this is the certificate of {}, not of {role}",
            certificate.role()
        ))
        .in_file(path)
        .remedy("ask the authority for this site's"));
    }
    let known = folder.join(AUTHORITY_FILE);
    if authority.is_none() && !known.exists() {
        return Err(Error::input("this site trusts no authority yet")
            .in_file(folder)
            .remedy("add --authority ca.pem, with the file that the authority sent"));
    }
    let trust = Trust::read(authority.as_ref().unwrap_or(&known))?;

    let waiting = folder.join(NEXT_KEY_FILE);
    let is_new = waiting.exists() && Key::read(&waiting)?.fingerprint() == certificate.key_fingerprint();
    let own = folder.join(KEY_FILE);
    let key = Key::read(if is_new || !own.exists() && waiting.exists() { &waiting } else { &own })?;
    let identity = Identity::new(trust, certificate, key).map_err(|e| e.in_file(path))?;
    identity.write(folder)?;
    if is_new {
        // Both are spent. If they cannot be deleted they do no harm.
        let _ = [waiting, folder.join(REQUEST_FILE)].map(std::fs::remove_file);
    }
    Ok(format!(
        "Installed the certificate of {role}, until {}. Confirm the authority by another channel:\n  \
         authority  {}\n",
        identity.certificate().validity().last_day(),
        identity.trust().fingerprint()
    ))
}

fn role_of(folder: &Path) -> Result<Role> {
    Ok(Role::Site(SiteFolder::read_uncertified(folder)?.0.place.name))
}
