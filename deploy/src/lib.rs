//! Provisioning, the authority, and files for Compose, Kubernetes and systemd.

pub mod address;
pub mod authority;
mod compose;
mod config;
mod folder;
mod kubernetes;
mod provision;
pub mod site;
mod staging;
mod workload;

pub use config::{CoordinatorConfig, starts};
pub use folder::{CoordinatorFolder, ObserverFolder, SiteFolder};
pub use provision::{Options, Provisioned, provision};
pub use workload::{DEFAULT_IMAGE, image};
