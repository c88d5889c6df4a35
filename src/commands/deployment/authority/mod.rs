//! `gridshape authority`: certificates after provisioning. No step needs or changes another site's files.

mod list;
mod register;
mod remove;
mod sign;

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::identity::{Certificate, Role, Validity};
use gridshape_common::{Error, Result, text};

pub use self::register::Register;
use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    step: Step,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Certify the key in a site's signing request
    Sign(sign::Sign),
    /// Write a fresh certificate for a key that is certified already
    Renew(sign::Renew),
    /// Take back a party's certificates
    Remove(remove::Remove),
    /// Write a folder with a new read-only certificate
    Observer(sign::Observer),
    /// Show every certificate and when it expires
    List(list::List),
}

pub fn run(args: Args) -> Result<ExitCode> {
    let report = match args.step {
        Step::Sign(step) => step.run(),
        Step::Renew(step) => step.run(),
        Step::Remove(step) => step.run(),
        Step::Observer(step) => step.run(),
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
    /// All its certificates, the oldest first. There is at least one.
    fn certificates(&self, register: &Register) -> Result<Vec<Certificate>> {
        let mut all = register.certificates()?;
        let unknown = |whom: String| {
            Error::input(format!("this authority has signed no certificate {whom}"))
                .remedy("`gridshape authority list` shows those that it has")
        };
        if let Some(serial) = &self.serial {
            let digits = serial.trim().replace(':', "");
            let found = all.iter().find(|found| found.serial().eq_ignore_ascii_case(&digits));
            let key = found.ok_or_else(|| unknown(format!("numbered {serial}")))?.key_fingerprint();
            all.retain(|found| found.key_fingerprint() == key);
            return Ok(all);
        }
        let role = self.site.clone().map_or(Role::Coordinator, Role::Site);
        all.retain(|found| found.role() == &role);
        if all.is_empty() { Err(unknown(format!("for {role}"))) } else { Ok(all) }
    }
}
