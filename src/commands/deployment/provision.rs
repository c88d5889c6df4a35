//! `gridshape provision`: one study in, a folder for each party out.

use std::net::IpAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::{Privacy, Result, text};
use gridshape_deploy::{self as deploy, Provisioned, address};
use gridshape_study::AnyStudy;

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
    /// How many starts to try [default: a race of a few, where that is cheap]
    #[arg(long, value_name = "N", value_parser = deploy::starts)]
    starts: Option<u32>,
    /// The seed of the starts after the first
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write no site's folder: each site makes its own with `gridshape site init`
    #[arg(long)]
    without_sites: bool,
    /// The image that the Compose file and the Kubernetes manifests run
    #[arg(long, value_name = "NAME", default_value = deploy::DEFAULT_IMAGE, value_parser = deploy::image)]
    image: String,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let mut options = deploy::Options::default();
    (options.hosts, options.port, options.image) = (args.host.clone(), args.port, args.image.clone());
    (options.privacy, options.starts, options.seed) =
        (args.privacy, args.starts.unwrap_or(options.starts), args.seed);
    options.without_sites = args.without_sites;
    let provisioned = deploy::provision(&study, &args.out, &options).map_err(|e| e.in_file(&args.study))?;

    warn_of_leaks(&study, args.privacy);
    output::print(&text::printable(&summary(&args, &study, &provisioned)))?;
    Ok(ExitCode::SUCCESS)
}

fn warn_of_leaks(study: &AnyStudy, privacy: Privacy) {
    if privacy == Privacy::Masked {
        tracing::warn!(
            "`masked` does not hide prices, nor limits that bind: the coordinator can infer them from the \
             settings it sees. --privacy sealed makes that much harder, and only a site's noise has a guarantee"
        );
    }
    privacy.warn_of_few_sites(study.sites().len());
}

fn summary(args: &Args, study: &AnyStudy, Provisioned { url, authority, .. }: &Provisioned) -> String {
    let base = study.base();
    let row =
        |entry: &str, what: &str| vec![format!("  {}", args.out.join(entry).display()), what.to_owned()];
    let mut rows = vec![
        row("coordinator", "the grid, without limits or prices: `gridshape coordinator` runs it"),
        row("observer", "read-only access: `gridshape status` uses it"),
        row("submitter", "queues runs with a standing service: `gridshape submit` uses it"),
        row("authority", "signs every certificate: keep it off the coordinator's machine"),
    ];
    let mut notes = vec![format!("The authority's fingerprint is {authority}.")];
    if args.without_sites {
        notes.push(format!(
            "Each site starts with: gridshape site init DIR --name NAME --bus BUS --frequency-hz {} \
             --base-mva {} --coordinator {url}{}",
            base.frequency_hz,
            base.base_mva,
            if args.privacy == Privacy::Sealed { " --privacy sealed" } else { "" }
        ));
    } else {
        rows.insert(
            1,
            row("sites/NAME", "one site's own data, without the network: `gridshape agent` runs it"),
        );
        rows.push(row("compose.yaml", "all of them in containers: `deploy/compose-up DIR` runs it"));
        rows.push(row("kubernetes", "a manifest for each, with its keys"));
        rows.push(row("service", "Compose, Kubernetes and systemd files for a standing service"));
    }
    if url.host != "localhost" && !url.host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
        notes
            .push(format!("The coordinator listens on loopback until given --listen 0.0.0.0:{}.", args.port));
    }
    format!(
        "Provisioned a {} run of {} sites at {url}.\n{}{}\n",
        args.privacy,
        study.sites().len(),
        output::table(&rows, 2),
        notes.join("\n")
    )
}
