//! `gridshape provision`: one study in, a folder for each party out.

pub mod address;
mod compose;
pub mod config;
pub mod folder;
mod kubernetes;
pub mod staging;
mod workload;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::identity::{Role, Validity};
use gridshape_common::{Privacy, Result, text};
use gridshape_study::{SiteFile, Study};

use self::address::Url;
use self::config::CoordinatorConfig;
use self::folder::{AUTHORITY, COORDINATOR, CoordinatorFolder, OBSERVER, ObserverFolder, SITES, SiteFolder};
use self::staging::Staging;
use crate::commands::deployment::authority::Register;
use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// Where to write the folders; an existing deployment is never overwritten
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// The name or address at which agents dial the coordinator [default: this machine].
    /// Given again, it adds a name to the coordinator's certificate
    #[arg(long, value_name = "NAME", value_parser = address::host)]
    host: Vec<String>,
    /// The coordinator's port
    #[arg(long, value_name = "N", default_value_t = address::DEFAULT_PORT,
          value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// What the coordinator may see: masked or sealed
    #[arg(long, value_name = "LEVEL", default_value_t)]
    privacy: Privacy,
    /// How many starts to try
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = config::starts)]
    starts: u32,
    /// The seed of the starts after the first
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write no site's folder: each site makes its own with `gridshape site init`
    #[arg(long)]
    without_sites: bool,
    /// The image that the Compose file and the Kubernetes manifests run
    #[arg(long, value_name = "NAME", default_value = workload::DEFAULT_IMAGE, value_parser = workload::image)]
    image: String,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = Study::read(&args.study)?;
    folder::check_level(args.privacy, study.grid().sites.len())?;
    gridshape_local::admit(&study, args.privacy).map_err(|e| e.in_file(&args.study))?;

    let staging = Staging::begin(&args.out)?;
    let register = Register::create(&staging.folder(AUTHORITY)?)?;
    write_operator(&args, &study, &register, &staging)?;
    if !args.without_sites {
        write_sites(&args, &study, &register, &staging)?;
        let workloads = workload::of(&study.grid().sites, args.port);
        compose::write(staging.path(), &workloads, &args.image, register.trust())?;
        kubernetes::write(&staging, &workloads, &args.image)?;
    }
    staging.commit()?;

    warn_of_leaks(&study, args.privacy);
    output::print(&text::printable(&summary(&args, &study, &register)))?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn config(&self) -> CoordinatorConfig {
        let own = self.host.first().and_then(|host| host.parse().ok()).filter(IpAddr::is_loopback);
        let listen = SocketAddr::new(own.unwrap_or(Ipv4Addr::LOCALHOST.into()), self.port);
        CoordinatorConfig { listen, privacy: self.privacy, starts: self.starts, seed: self.seed }
    }

    fn url(&self) -> Url {
        match self.host.first() {
            Some(host) => Url { host: host.clone(), port: self.port },
            None => folder::dial_locally(self.config().listen),
        }
    }
}

fn write_operator(args: &Args, study: &Study, register: &Register, staging: &Staging) -> Result<()> {
    let identity = register.issue(Role::Coordinator, &args.host, Validity::PARTY_DAYS)?;
    CoordinatorFolder::write(&staging.folder(COORDINATOR)?, study, &args.config(), &identity)?;
    let identity = register.issue(Role::Observer, &[], Validity::PARTY_DAYS)?;
    ObserverFolder { coordinator: args.url(), identity }.write(&staging.folder(OBSERVER)?)
}

fn write_sites(args: &Args, study: &Study, register: &Register, staging: &Staging) -> Result<()> {
    let grid = study.grid();
    staging.folder(SITES)?;
    for (place, private) in grid.sites.iter().zip(study.private()) {
        let site = SiteFile::new(study.base(), place.clone(), private.clone());
        let identity = register.issue(Role::Site(place.name.clone()), &[], Validity::PARTY_DAYS)?;
        let folder = staging.folder(Path::new(SITES).join(&place.name))?;
        SiteFolder { site, coordinator: args.url(), identity }.write(&folder)?;
    }
    Ok(())
}

fn warn_of_leaks(study: &Study, privacy: Privacy) {
    if privacy == Privacy::Masked {
        tracing::warn!(
            "`masked` does not hide prices, nor limits that bind: the coordinator can infer them from the \
             settings it sees. --privacy sealed makes that much harder, and only a site's noise has a guarantee"
        );
    }
    privacy.warn_of_few_sites(study.grid().sites.len());
}

fn summary(args: &Args, study: &Study, register: &Register) -> String {
    let (grid, url) = (study.grid(), args.url());
    let row =
        |entry: &str, what: &str| vec![format!("  {}", args.out.join(entry).display()), what.to_owned()];
    let mut rows = vec![
        row(COORDINATOR, "the grid, without limits or prices: `gridshape coordinator` runs it"),
        row(OBSERVER, "read-only access: `gridshape status` uses it"),
        row(AUTHORITY, "signs every certificate: keep it off the coordinator's machine"),
    ];
    let mut notes = vec![format!("The authority's fingerprint is {}.", register.trust().fingerprint())];
    if args.without_sites {
        notes.push(format!(
            "Each site starts with: gridshape site init DIR --name NAME --bus BUS --frequency-hz {} \
             --base-mva {} --coordinator {url}",
            grid.frequency_hz, grid.base_mva
        ));
    } else {
        rows.insert(
            1,
            row("sites/NAME", "one site's own data, without the network: `gridshape agent` runs it"),
        );
        rows.push(row(compose::FILE, "all of them in containers: `deploy/compose-up DIR` runs it"));
        rows.push(row(kubernetes::FOLDER, "a manifest for each, with its keys"));
    }
    if url.host != "localhost" && !url.host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
        notes
            .push(format!("The coordinator listens on loopback until given --listen 0.0.0.0:{}.", args.port));
    }
    format!(
        "Provisioned a {} run of {} sites at {url}.\n{}{}\n",
        args.privacy,
        grid.sites.len(),
        output::table(&rows, 2),
        notes.join("\n")
    )
}
