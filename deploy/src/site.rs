//! A site sets itself up, so that its key and its limits never leave it.

use std::path::{Path, PathBuf};

use gridshape_agent::Private;
use gridshape_common::identity::{AUTHORITY_FILE, Certificate, Identity, KEY_FILE, Key, Role, Trust};
use gridshape_common::{Error, Privacy, Result, files};
use gridshape_study::SiteFile;

use crate::address::Url;
use crate::config::write_url;
use crate::folder::{AGENT_FILE, SITE_FILE, SiteFolder};
use crate::staging::Staging;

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
# For a detailed study, state these two. Without them the site offers its whole rating, and unlimited energy:
# limits.headroom = "20 MW"
# limits.energy = "5 MWh"
# price.inertia = 0.01
# price.damping = 0.3
# min_peers = 2
# noise = { epsilon = 4.0, delta = 1e-5 }
"#;

/// `private`, with the demands of a new site file: bound masks, and no lower level than `privacy`.
pub fn demanding(mut private: Private, privacy: Privacy) -> Private {
    // Every deployed agent demands masks.
    private.min_privacy = private.min_privacy.max(Some(privacy).filter(|&level| level > Privacy::Masked));
    private.bound_masks = true;
    private
}

/// Writes a site's new folder, and returns the path of the file into which its limits and prices go.
pub fn init(folder: &Path, site: SiteFile, coordinator: &Url) -> Result<PathBuf> {
    site.check()?;
    let staging = Staging::begin_empty(folder)?;
    files::write_private(&staging.path().join(SITE_FILE), site.to_toml() + PRIVATE_KEYS)?;
    write_url(&staging.path().join(AGENT_FILE), coordinator)?;
    staging.commit()?;
    Ok(folder.join(SITE_FILE))
}

/// Writes a signing request for a new key, and returns its path and the key's fingerprint.
/// Asking twice asks for the same key, so an answer to either request fits.
pub fn request(folder: &Path) -> Result<(PathBuf, String)> {
    let role = role_of(folder)?;
    let (waiting, path) = (folder.join(NEXT_KEY_FILE), folder.join(REQUEST_FILE));
    let key = if waiting.exists() { Key::read(&waiting) } else { Key::generate() }?;
    key.write(&waiting)?;
    files::write(&path, key.request(&role)?.to_pem())?;
    Ok((path, key.fingerprint()))
}

/// Checks the certificate at `path` and puts it in the folder. The first time, that needs the `authority`'s too.
pub fn install(folder: &Path, path: &Path, authority: Option<&Path>) -> Result<Identity> {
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
    let trust = Trust::read(authority.unwrap_or(&known))?;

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
    Ok(identity)
}

fn role_of(folder: &Path) -> Result<Role> {
    Ok(Role::Site(SiteFolder::read_uncertified(folder)?.0.place.name))
}
