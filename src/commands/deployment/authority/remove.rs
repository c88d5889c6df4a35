//! Taking certificates back.

use gridshape_common::identity::Role;
use gridshape_common::{Error, Result};

use super::{Folder, Holder};

#[derive(clap::Args)]
#[command(mut_arg("coordinator", |flag| flag.hide(true)))]
pub struct Remove {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    holder: Holder,
}

impl Remove {
    pub fn run(self) -> Result<String> {
        let mut register = self.folder.open()?;
        let certificates = self.holder.certificates(&register)?;
        let role = certificates[0].role();
        let next = match role {
            Role::Coordinator => {
                return Err(Error::input(
                    "the coordinator cannot be removed: agents keep no list of removals",
                )
                .remedy("if its key is in the wrong hands, provision a new deployment"));
            }
            Role::Site(_) => {
                "To run without the site, delete its [[site]] from the coordinator's study.toml.\n"
            }
            _ => "",
        };
        Ok(format!("Removed the certificates of {role}. {}\n{next}", register.remove(&certificates)?))
    }
}
