//! A deployment's folders, each all that one party needs.
//!
//! | Folder | Files beside `ca.pem`, `cert.pem` and `key.pem` |
//! |---|---|
//! | `coordinator` | `study.toml` without limits or prices, `coordinator.toml`, `removed.json` |
//! | `sites/NAME` | `site.toml` without the network, `agent.toml` |
//! | `observer` | `observer.toml` |
//! | `submitter` | `submitter.toml` |

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use gridshape_agent::client::Agent;
use gridshape_common::identity::{CERTIFICATE_FILE, Identity, REMOVED_FILE, Removed, Role};
use gridshape_common::{Error, Privacy, Result, files};
use gridshape_study::{AnyStudy, SiteFile};

use crate::address::Url;
use crate::config::{CoordinatorConfig, read_url, write_url};

pub const AUTHORITY: &str = "authority";
pub const COORDINATOR: &str = "coordinator";
pub const SITES: &str = "sites";
pub const OBSERVER: &str = "observer";
pub const SUBMITTER: &str = "submitter";

pub const STUDY_FILE: &str = "study.toml";
pub const COORDINATOR_FILE: &str = "coordinator.toml";
pub const SITE_FILE: &str = "site.toml";
pub const AGENT_FILE: &str = "agent.toml";
pub const OBSERVER_FILE: &str = "observer.toml";
pub const SUBMITTER_FILE: &str = "submitter.toml";

/// A party warns for this long before its certificate expires: time enough to reach the authority.
const RENEWAL_NOTICE_DAYS: i64 = 30;

/// What `gridshape coordinator --serve` runs from: the coordinator's folder, whose study it does not need.
#[non_exhaustive]
pub struct ServiceFolder {
    /// How it listens, and how a run solves unless its submitter says otherwise.
    pub config: CoordinatorConfig,
    /// Its key and certificate.
    pub identity: Identity,
    /// The list of removed certificates.
    pub removed: PathBuf,
}

impl ServiceFolder {
    /// Reads and checks the folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = marker(folder, COORDINATOR_FILE, "a coordinator's", "DIR/coordinator")?;
        let config = CoordinatorConfig::read(&path)?;
        check_masked(config.privacy).map_err(|e| e.in_file(path))?;
        let identity = identity_of(folder, &Role::Coordinator)?;
        let removed = folder.join(REMOVED_FILE);
        Removed::read(&removed)?.check(identity.certificate()).map_err(|e| e.in_file(&removed))?;
        Ok(Self { config, identity, removed })
    }
}

/// What `gridshape coordinator` runs from.
#[non_exhaustive]
pub struct CoordinatorFolder {
    /// The public part of the study.
    pub study: AnyStudy,
    /// How it listens and solves.
    pub config: CoordinatorConfig,
    /// Its key and certificate.
    pub identity: Identity,
    /// The list of removed certificates, for `Identity::server_config` and `Removed::read`.
    pub removed: PathBuf,
}

impl CoordinatorFolder {
    /// Reads and checks the folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let ServiceFolder { config, identity, removed } = ServiceFolder::read(folder)?;
        let study = AnyStudy::read(&folder.join(STUDY_FILE))?;
        check_public(&study).map_err(|e| e.in_file(folder.join(STUDY_FILE)))?;
        check_level(config.privacy, &study).map_err(|e| e.in_file(folder.join(COORDINATOR_FILE)))?;
        Ok(Self { study, config, identity, removed })
    }

    pub(crate) fn write(
        folder: &Path,
        study: &AnyStudy,
        config: &CoordinatorConfig,
        own: &Identity,
    ) -> Result<()> {
        let comment = "The public part of the study. Each site keeps its own limits and prices.".to_owned();
        files::write_private(&folder.join(STUDY_FILE), study.public().to_toml(&[comment]))?;
        config.write(&folder.join(COORDINATOR_FILE))?;
        Removed::default().write(&folder.join(REMOVED_FILE))?;
        own.write(folder)
    }
}

/// What `gridshape agent` runs from. The certificate is that of the site that `site` names.
#[non_exhaustive]
pub struct SiteFolder {
    /// The site's own data.
    pub site: SiteFile,
    /// Where it dials.
    pub coordinator: Url,
    /// Its key and certificate.
    pub identity: Identity,
}

impl SiteFolder {
    /// Reads and checks the folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let (site, coordinator) = Self::read_uncertified(folder)?;
        if matches!(folder.join(CERTIFICATE_FILE).try_exists(), Ok(false)) {
            return Err(Error::input("this site has no certificate yet")
                .in_file(folder)
                .remedy("send request.pem to the authority, then run `gridshape site install`"));
        }
        let identity = identity_of(folder, &Role::Site(site.place.name.clone()))?;
        Ok(Self { site, coordinator, identity })
    }

    /// The site as it was read.
    pub fn agent(&self) -> Agent {
        self.agent_of(self.site.clone())
    }

    /// The site as its file in `folder` has it now.
    pub fn agent_now(&self, folder: &Path) -> Result<Agent> {
        let site = SiteFile::read(&folder.join(SITE_FILE))?;
        if site.place.name != self.site.place.name {
            return Err(Error::input(format!("the name is no longer that of {}", self.identity.role()))
                .in_file(folder.join(SITE_FILE))
                .remedy("put the name back; another name needs another certificate"));
        }
        Ok(self.agent_of(site))
    }

    fn agent_of(
        &self,
        SiteFile { frequency_hz, base_mva, place, rating, mut private, .. }: SiteFile,
    ) -> Agent {
        private.min_privacy = private.min_privacy.max(Some(Privacy::Masked));
        let mut agent =
            Agent::new(place.name, place.bus, frequency_hz, base_mva, private, self.identity.clone());
        agent.rating = rating;
        agent
    }

    /// The part that a site writes itself.
    pub(crate) fn read_uncertified(folder: &Path) -> Result<(SiteFile, Url)> {
        let site = SiteFile::read(&marker(folder, SITE_FILE, "a site's", "DIR/sites/NAME")?)?;
        Ok((site, read_url(&folder.join(AGENT_FILE))?))
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        files::write_private(&folder.join(SITE_FILE), self.site.to_toml())?;
        write_url(&folder.join(AGENT_FILE), &self.coordinator)?;
        self.identity.write(folder)
    }
}

/// What `gridshape status` runs from: an observer's folder, a submitter's, a site's or the coordinator's own.
#[non_exhaustive]
pub struct ObserverFolder {
    /// Where it dials.
    pub coordinator: Url,
    /// Its key and certificate.
    pub identity: Identity,
}

impl ObserverFolder {
    /// Reads and checks the folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let coordinator = if folder.join(COORDINATOR_FILE).exists() {
            dial_locally(CoordinatorConfig::read(&folder.join(COORDINATOR_FILE))?.listen)
        } else if let Some(path) =
            [AGENT_FILE, SUBMITTER_FILE].map(|f| folder.join(f)).iter().find(|p| p.exists())
        {
            read_url(path)?
        } else {
            read_url(&marker(folder, OBSERVER_FILE, "an observer's", "DIR/observer or DIR/submitter")?)?
        };
        Ok(Self { coordinator, identity: Identity::read(folder)? })
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let file = if *self.identity.role() == Role::Submitter { SUBMITTER_FILE } else { OBSERVER_FILE };
        write_url(&folder.join(file), &self.coordinator)?;
        self.identity.write(folder)
    }
}

/// Refuses a study that holds what only its sites may know.
pub fn check_public(study: &AnyStudy) -> Result<()> {
    if study.private() == study.public().private() {
        return Ok(());
    }
    Err(Error::input("it holds sites' private data, which a coordinator would not use")
        .remedy("move limits, prices, noise and privacy demands into each site's own site.toml"))
}

fn check_masked(privacy: Privacy) -> Result<()> {
    if privacy >= Privacy::Masked {
        return Ok(());
    }
    Err(Error::input("`plain` shows every site's every message, so no deployment runs it")
        .remedy("use `masked`, which gives the same result, or `sealed`"))
}

/// Refuses a privacy level that a deployment of `study` cannot run at.
pub fn check_level(privacy: Privacy, study: &AnyStudy) -> Result<()> {
    check_masked(privacy)?;
    match privacy {
        Privacy::Sealed if matches!(study, AnyStudy::Detailed(_)) => Err(Error::input(
            "a detailed study cannot be sealed: its peaks are no sums, so the coordinator needs each site's settings",
        )
        .remedy("use the level `masked`, with noise on the numbers that matter")),
        Privacy::Sealed => Privacy::check_sealed(study.sites().len()),
        _ => Ok(()),
    }
}

/// Where a coordinator that listens on `listen` is reached from its own machine.
pub fn dial_locally(listen: SocketAddr) -> Url {
    let host = match listen {
        _ if !listen.ip().is_unspecified() => listen.ip().to_string(),
        SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.to_string(),
        SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.to_string(),
    };
    Url { host, port: listen.port() }
}

/// The path of the file that makes `folder` the kind of folder that it should be.
fn marker(folder: &Path, file: &str, whose: &str, example: &str) -> Result<PathBuf> {
    let path = folder.join(file);
    if folder.is_file() || matches!(path.try_exists(), Ok(false)) {
        let fault = if folder.exists() { format!("it has no {file}") } else { "it does not exist".into() };
        return Err(Error::input(format!("this is not {whose} folder: {fault}"))
            .in_file(folder)
            .remedy(format!("name {example}, of the DIR that `gridshape provision` wrote")));
    }
    Ok(path)
}

fn identity_of(folder: &Path, role: &Role) -> Result<Identity> {
    let identity = Identity::read(folder)?;
    if identity.role() != role {
        return Err(Error::input(format!("this is the certificate of {}, not of {role}", identity.role()))
            .in_file(folder.join(CERTIFICATE_FILE))
            .remedy("each folder needs the certificate and the key that were made for it"));
    }
    let validity = identity.certificate().validity();
    if validity.days_left() < RENEWAL_NOTICE_DAYS {
        let last_day = validity.last_day();
        tracing::warn!("the certificate of {role} expires on {last_day}; see `gridshape authority renew`");
    }
    Ok(identity)
}
