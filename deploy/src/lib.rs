//! Provisioning, the authority, and files for Compose, Kubernetes and systemd.

pub mod address;
pub mod authority;
mod compose;
mod config;
mod folder;
mod kubernetes;
mod manifests;
mod plant;
mod provision;
pub mod site;
mod staging;
mod studies;
mod systemd;
mod workload;

pub use config::{CoordinatorConfig, starts};
pub use folder::{CoordinatorFolder, ObserverFolder, ServiceFolder, SiteFolder};
pub use manifests::rewrite_manifests;
pub use plant::OnChange;
pub use provision::{Options, Provisioned, provision};
pub use studies::{StudyFiles, review};
pub use workload::{DEFAULT_IMAGE, image};
