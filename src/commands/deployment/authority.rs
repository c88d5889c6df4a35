//! `gridshape authority`: certificates after provisioning. No step needs or changes another site's files.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gridshape_common::identity::{Certificate, REMOVED_FILE, Role, Validity};
use gridshape_common::{Result, files, text};
use gridshape_deploy::address::{self, Url};
use gridshape_deploy::authority::{self, Register, Removal};
use serde::Serialize;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    step: Step,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Certify the key in a site's signing request
    Sign(Sign),
    /// Write a fresh certificate for a key that is certified already
    Renew(Renew),
    /// Take back a party's certificates
    Remove(Remove),
    /// Write a folder with a new read-only certificate
    Observer(Observer),
    /// Write a folder with a new certificate for submitting runs
    Submitter(Observer),
    /// Show every certificate and when it expires
    List(List),
}

pub fn run(args: Args) -> Result<ExitCode> {
    let report = match args.step {
        Step::Sign(step) => step.run(),
        Step::Renew(step) => step.run(),
        Step::Remove(step) => step.run(),
        Step::Observer(step) => step.run(Register::observer),
        Step::Submitter(step) => step.run(Register::submitter),
        Step::List(step) => step.run(),
    }?;
    output::print(&text::printable(&report)).map(|()| ExitCode::SUCCESS)
}

#[derive(clap::Args)]
struct Folder {
    /// The authority's folder, DIR/authority
    authority: PathBuf,
}

impl Folder {
    fn open(&self) -> Result<Register> {
        Register::open(&self.authority)
    }
}

#[derive(clap::Args)]
struct Lifetime {
    /// How long the certificate lasts; never longer than the authority
    #[arg(long, value_name = "N", default_value_t = Validity::PARTY_DAYS,
          value_parser = clap::value_parser!(u16).range(1..=i64::from(Validity::AUTHORITY_DAYS)))]
    days: u16,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Holder {
    /// The site of this name
    #[arg(long, value_name = "NAME")]
    site: Option<String>,
    /// The coordinator
    #[arg(long)]
    coordinator: bool,
    /// Whoever holds this certificate, such as an observer; `list` shows the numbers
    #[arg(long, value_name = "NUMBER")]
    serial: Option<String>,
}

impl Holder {
    fn named(self) -> authority::Holder {
        let role = authority::Holder::Role(self.site.map_or(Role::Coordinator, Role::Site));
        self.serial.map_or(role, authority::Holder::Serial)
    }
}

#[derive(clap::Args)]
struct Sign {
    #[command(flatten)]
    folder: Folder,
    /// The site's request.pem
    request: PathBuf,
    /// The site that you know the request to come from, as the study names it
    #[arg(long, value_name = "NAME")]
    site: String,
    /// Where to write the certificate
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Remove the site's certificates for other keys
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Sign {
    fn run(self) -> Result<String> {
        let mut register = self.folder.open()?;
        let (certificate, removal) =
            register.sign(&self.request, &self.site, &self.out, self.replace, self.lifetime.days)?;
        let removed =
            removal.map(|removal| format!("Removed the old key's certificates. {}\n", reach(&removal)));
        Ok(describe(&certificate, &self.out, &register) + &removed.unwrap_or_default())
    }
}

#[derive(clap::Args)]
struct Renew {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    holder: Holder,
    /// Where to write the certificate; it may be the party's cert.pem
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// The coordinator's names, in place of those it has
    #[arg(long, value_name = "NAME", value_parser = address::host, conflicts_with_all = ["site", "serial"])]
    host: Vec<String>,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Renew {
    fn run(self) -> Result<String> {
        let register = self.folder.open()?;
        let certificate = register.renew(&self.holder.named(), &self.host, &self.out, self.lifetime.days)?;
        Ok(describe(&certificate, &self.out, &register))
    }
}

#[derive(clap::Args)]
struct Observer {
    #[command(flatten)]
    folder: Folder,
    /// The new folder
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Where it dials the coordinator, as https://HOST:PORT [default: where DIR/observer does]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Observer {
    fn run(self, write: fn(&Register, &Path, Url, u16) -> Result<Certificate>) -> Result<String> {
        let register = self.folder.open()?;
        let url = self.coordinator.map_or_else(|| register.usual_url(), Ok)?;
        let certificate = write(&register, &self.out, url, self.lifetime.days)?;
        Ok(describe(&certificate, &self.out, &register))
    }
}

#[derive(clap::Args)]
#[command(mut_arg("coordinator", |flag| flag.hide(true)))]
struct Remove {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    holder: Holder,
}

impl Remove {
    fn run(self) -> Result<String> {
        let (role, removal) = self.folder.open()?.remove(&self.holder.named())?;
        let next = match role {
            Role::Site(_) => "To run without the site, delete its [[site]] from the study.\n",
            _ => "",
        };
        Ok(format!("Removed the certificates of {role}. {}\n{next}", reach(&removal)))
    }
}

#[derive(clap::Args)]
struct List {
    #[command(flatten)]
    folder: Folder,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Entry {
    role: &'static str,
    site: Option<String>,
    serial: String,
    expires: String,
    state: &'static str,
}

impl List {
    fn run(self) -> Result<String> {
        let register = self.folder.open()?;
        let entries: Vec<Entry> = register.certificates()?.iter().map(|one| entry(one, &register)).collect();
        let (fingerprint, expires) = (register.trust().fingerprint(), register.trust().validity().last_day());
        if self.json {
            let authority = serde_json::json!({ "fingerprint": fingerprint, "expires": expires });
            return files::to_json(&serde_json::json!({ "authority": authority, "certificates": entries }));
        }
        let mut rows = vec![["role", "site", "state", "expires", "serial"].map(String::from).to_vec()];
        rows.extend(entries.into_iter().map(|Entry { role, site, serial, expires, state }| {
            vec![role.into(), site.unwrap_or_default(), state.into(), expires, serial]
        }));
        Ok(format!("Authority {fingerprint}, until {expires}\n\n{}", output::table(&rows, 5)))
    }
}

fn entry(certificate: &Certificate, register: &Register) -> Entry {
    let (role, site) = match certificate.role() {
        Role::Coordinator => ("coordinator", None),
        Role::Site(name) => ("site", Some(name.clone())),
        Role::Submitter => ("submitter", None),
        _ => ("observer", None),
    };
    let validity = certificate.validity();
    let state = match validity.days_left() {
        _ if register.is_removed(certificate) => "removed",
        ..0 => "expired",
        _ => "valid",
    };
    Entry { role, site, serial: certificate.serial().to_owned(), expires: validity.last_day(), state }
}

/// How a removal reaches the coordinator.
fn reach(removal: &Removal) -> String {
    match removal {
        Removal::ToCopy(list) => {
            format!("This takes effect once you copy {} into the coordinator's folder.", list.display())
        }
        _ => format!(
            "Updated {REMOVED_FILE} in the coordinator's folder beside this one. \
             If the coordinator runs from a copy, copy the file there too."
        ),
    }
}

fn describe(certificate: &Certificate, path: &Path, register: &Register) -> String {
    format!(
        "Wrote {}, for {} until {}.\n  serial     {}\n  key        {}\n  authority  {}\n",
        path.display(),
        certificate.role(),
        certificate.validity().last_day(),
        certificate.serial(),
        certificate.key_fingerprint(),
        register.trust().fingerprint()
    )
}
