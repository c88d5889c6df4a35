//! One study in, a folder for each party out.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use gridshape_common::identity::{Role, Validity};
use gridshape_common::{Privacy, Result};
use gridshape_coordinator::Plan;
use gridshape_study::{AnyStudy, SiteFile};

use crate::address::{DEFAULT_PORT, Url};
use crate::authority::Register;
use crate::config::CoordinatorConfig;
use crate::folder::{
    self, AUTHORITY, COORDINATOR, CoordinatorFolder, OBSERVER, ObserverFolder, SITES, SUBMITTER, SiteFolder,
};
use crate::staging::Staging;
use crate::{manifests, site, workload};

/// What an operator chooses about a deployment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The coordinator's names. Agents dial the first, or loopback if there is none.
    pub hosts: Vec<String>,
    /// The coordinator's port.
    pub port: u16,
    /// What the coordinator may see.
    pub privacy: Privacy,
    /// How many starts a run tries, or [`Plan::RACE`].
    pub starts: u32,
    /// The seed of the starts after the first.
    pub seed: u64,
    /// Whether each site makes its own folder, so that none is written here.
    pub without_sites: bool,
    /// The image that the containers run.
    pub image: String,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            hosts: Vec::new(),
            port: DEFAULT_PORT,
            privacy: Privacy::default(),
            starts: Plan::RACE,
            seed: 0,
            without_sites: false,
            image: workload::DEFAULT_IMAGE.to_owned(),
        }
    }
}

/// What the parties of a new deployment must be told.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Provisioned {
    /// Where agents dial.
    pub url: Url,
    /// The authority's fingerprint.
    pub authority: String,
}

/// Writes the folders of a deployment of `study` into `out`: all of them or none, and over nothing.
pub fn provision(study: &AnyStudy, out: &Path, options: &Options) -> Result<Provisioned> {
    folder::check_level(options.privacy, study)?;
    gridshape_local::admit(study, options.privacy)?;

    let staging = Staging::begin(out)?;
    let register = Register::create(&staging.folder(AUTHORITY)?)?;
    write_operator(options, study, &register, &staging)?;
    if !options.without_sites {
        write_sites(options, study, &register, &staging)?;
        let sites = study.sites();
        manifests::write(staging.path(), sites, sites.len(), options.port, &options.image, register.trust())?;
    }
    staging.commit()?;
    Ok(Provisioned { url: options.url(), authority: register.trust().fingerprint() })
}

impl Options {
    fn config(&self) -> CoordinatorConfig {
        let own = self.hosts.first().and_then(|host| host.parse().ok()).filter(IpAddr::is_loopback);
        let listen = SocketAddr::new(own.unwrap_or(Ipv4Addr::LOCALHOST.into()), self.port);
        CoordinatorConfig { listen, privacy: self.privacy, starts: self.starts, seed: self.seed }
    }

    fn url(&self) -> Url {
        match self.hosts.first() {
            Some(host) => Url { host: host.clone(), port: self.port },
            None => folder::dial_locally(self.config().listen),
        }
    }
}

fn write_operator(options: &Options, study: &AnyStudy, register: &Register, staging: &Staging) -> Result<()> {
    let identity = register.issue(Role::Coordinator, &options.hosts, Validity::PARTY_DAYS)?;
    CoordinatorFolder::write(&staging.folder(COORDINATOR)?, study, &options.config(), &identity)?;
    for (role, folder) in [(Role::Observer, OBSERVER), (Role::Submitter, SUBMITTER)] {
        let identity = register.issue(role, &[], Validity::PARTY_DAYS)?;
        ObserverFolder { coordinator: options.url(), identity }.write(&staging.folder(folder)?)?;
    }
    Ok(())
}

fn write_sites(options: &Options, study: &AnyStudy, register: &Register, staging: &Staging) -> Result<()> {
    staging.folder(SITES)?;
    let model = study.model();
    for (index, (place, private)) in study.sites().iter().zip(study.private()).enumerate() {
        let mut site =
            SiteFile::new(study.base(), place.clone(), site::demanding(private.clone(), options.privacy));
        // A lone site has nobody to share masks with.
        site.private.bound_masks = study.sites().len() > 1;
        if matches!(study, AnyStudy::Detailed(_)) {
            site.rating = model.public_terms(index).code.map(|code| code.rating);
        }
        let identity = register.issue(Role::Site(place.name.clone()), &[], Validity::PARTY_DAYS)?;
        let folder = staging.folder(Path::new(SITES).join(&place.name))?;
        SiteFolder { site, coordinator: options.url(), identity }.write(&folder)?;
    }
    Ok(())
}
