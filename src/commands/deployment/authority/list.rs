//! Who holds a certificate, and until when.

use gridshape_common::identity::{Certificate, Role};
use gridshape_common::{Result, files};
use serde::Serialize;

use super::{Folder, Register};
use crate::commands::output;

#[derive(clap::Args)]
pub struct List {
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
    pub fn run(self) -> Result<String> {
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
