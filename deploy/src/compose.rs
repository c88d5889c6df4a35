//! The Compose file: every party in a container that sees only its own folder.

use std::path::Path;

use gridshape_common::identity::Trust;
use gridshape_common::{Result, files};

use crate::folder::COORDINATOR;
use crate::workload::{self, IMAGE_USER, MOUNT, Workload, yaml};

pub const FILE: &str = "compose.yaml";
const IMAGE_OPENING: &str = "${GRIDSHAPE_IMAGE:-";

pub fn write(folder: &Path, workloads: &[Workload], image: &str, trust: &Trust) -> Result<()> {
    let user = owner(folder).unwrap_or_else(|| format!("{IMAGE_USER}:{IMAGE_USER}"));
    let services: String = workloads.iter().map(service).collect();
    let serves = workloads.iter().any(|workload| workload.serves);
    let (usage, restart, outside, suffix) = match serves {
        true => (
            "`docker compose up --detach` starts the service.",
            "  restart: unless-stopped\n",
            "  outside: {}\n",
            "-service",
        ),
        false => ("`deploy/compose-up DIR` runs this file, and starts a killed container again.", "", "", ""),
    };
    let text = format!(
        r#"# {usage}
# `gridshape manifests DIR` writes it again, over any change.
# The containers run as the user below, who must own the folders. If root does, first, in DIR:
#     chown -R {IMAGE_USER}:{IMAGE_USER} coordinator sites

x-party: &party
  image: "{IMAGE_OPENING}{image}}}"
  user: "${{GRIDSHAPE_USER:-{user}}}"
  environment: [GRIDSHAPE_LOG, GRIDSHAPE_LATENCY]
{restart}  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # While the coordinator is down, its name must fail here and not go to an outside resolver.
  dns: [127.0.0.1]
  dns_search: ["."]

networks:
  default:
    internal: true
{outside}
services:
{services}"#
    );
    files::write(&folder.join(FILE), text)?;
    // Compose would otherwise take two deployments in folders of the same name for one.
    let (path, name) = (folder.join(".env"), format!("gridshape-{:.8}{suffix}", trust.fingerprint()));
    if path.exists() { Ok(()) } else { files::write(&path, format!("COMPOSE_PROJECT_NAME={name}\n")) }
}

/// The image that the Compose file in `folder` names.
pub fn image_in(folder: &Path) -> Option<String> {
    let text = std::fs::read_to_string(folder.join(FILE)).ok()?;
    workload::image(text.split_once(IMAGE_OPENING)?.1.split_once('}')?.0).ok()
}

fn service(workload: &Workload) -> String {
    let name = &workload.name;
    let command = yaml(workload.arguments(COORDINATOR));
    let source = yaml(format!("{}/{}", if workload.serves { ".." } else { "." }, workload.folder));
    let mut text = format!(
        "  {name}:
    <<: *party
    command: {command}
    volumes:
      - {{ type: bind, source: {source}, target: {MOUNT} }}
"
    );
    if workload.is_coordinator() {
        let test = yaml([vec!["CMD".to_owned()], workload.probe()].concat());
        text += &format!("    healthcheck:\n      test: {test}\n      interval: 10s\n      timeout: 15s\n");
    }
    if workload.is_coordinator() && workload.serves {
        let port = workload.port;
        text += &format!("    networks: [default, outside]\n    ports: [\"127.0.0.1:{port}:{port}\"]\n");
    }
    text
}

/// The `user:group` that owns `folder`, unless that is root.
#[cfg(unix)]
fn owner(folder: &Path) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    let found = folder.metadata().ok().filter(|found| found.uid() != 0)?;
    Some(format!("{}:{}", found.uid(), found.gid()))
}

#[cfg(not(unix))]
fn owner(_folder: &Path) -> Option<String> {
    None
}
