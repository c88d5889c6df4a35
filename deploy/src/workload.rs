//! A party as a container: what the Compose file and the Kubernetes manifests have in common.

use gridshape_grid::Place;

use crate::folder::{COORDINATOR, SITES};

/// The tag that `deploy/compose-up` builds.
pub const DEFAULT_IMAGE: &str = concat!("gridshape:", env!("CARGO_PKG_VERSION"));
/// The user and the group of the image, as in `deploy/Dockerfile`.
pub const IMAGE_USER: u32 = 65532;
/// Where a container finds its own folder.
pub const MOUNT: &str = "/deployment";

/// With any prefix and suffix that Compose or Kubernetes add, a name still fits a DNS label of 63.
const LONGEST_STEM: usize = 30;

/// One party's container.
pub struct Workload {
    /// A DNS label, unique in the deployment.
    pub name: String,
    /// Its folder, within the deployment's.
    pub folder: String,
    /// The port on which the coordinator serves and a site dials.
    pub port: u16,
    /// Whether it stays up for run after run.
    pub serves: bool,
}

impl Workload {
    pub fn is_coordinator(&self) -> bool {
        self.name == COORDINATOR
    }

    /// The program's arguments, where the coordinator answers to the name `host`.
    pub fn arguments(&self, host: &str) -> Vec<String> {
        let (command, flag, address) = match self.is_coordinator() {
            true => ("coordinator", "--listen", format!("0.0.0.0:{}", self.port)),
            false => ("agent", "--coordinator", format!("https://{host}:{}", self.port)),
        };
        let mut arguments = vec![command.into(), MOUNT.into(), flag.into(), address];
        arguments.extend(self.serves.then(|| "--serve".to_owned()));
        arguments
    }

    /// A command in the coordinator's container that succeeds while it serves.
    pub fn probe(&self) -> Vec<String> {
        let own = format!("https://127.0.0.1:{}", self.port);
        ["/gridshape", "status", MOUNT, "--coordinator", &own].map(String::from).into()
    }
}

/// The coordinator, then every site.
pub fn of(sites: &[Place], port: u16, serves: bool) -> Vec<Workload> {
    let coordinator = Workload { name: COORDINATOR.into(), folder: COORDINATOR.into(), port, serves };
    let site = |(index, place): (usize, &Place)| Workload {
        name: label(&place.name, if serves { number_of(&place.name) } else { index + 1 }),
        folder: format!("{SITES}/{}", place.name),
        port,
        serves,
    };
    std::iter::once(coordinator).chain(sites.iter().enumerate().map(site)).collect()
}

/// Eight digits of a name's FNV-1a hash. A service's roster changes, and a site must keep its label and its volume.
fn number_of(name: &str) -> usize {
    let hash =
        name.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    (hash % 100_000_000) as usize
}

/// `site-NAME` where the name is fit for a label. Any other is cut down and kept apart by its number.
fn label(name: &str, number: usize) -> String {
    let lower = name.to_ascii_lowercase();
    let words = lower.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let stem: String = words.collect::<Vec<_>>().join("-").chars().take(LONGEST_STEM).collect();
    if stem == name {
        return format!("site-{stem}");
    }
    // A cut can end on a hyphen, and a name in another script leaves no stem at all.
    format!("site{number}-{stem}").trim_end_matches('-').to_owned()
}

/// An image's name, for clap. Its characters are all plain text to YAML and to Compose.
pub fn image(text: &str) -> Result<String, String> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "._-/:@".contains(c);
    if text.starts_with(|c: char| c.is_ascii_alphanumeric()) && text.chars().all(plain) {
        return Ok(text.to_owned());
    }
    Err("an image is named like registry.example.org/gridshape:1".to_owned())
}

/// A string or a list of strings as YAML, of which JSON is a part.
pub fn yaml(value: impl Into<serde_json::Value>) -> String {
    value.into().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_services_site_keeps_its_label_when_another_leaves() {
        let sites = ["Bay", "Port Ellen"].map(|name| Place::new(name.into(), 1, None));
        assert_eq!(of(&sites, 1, true)[2].name, of(&sites[1..], 1, true)[1].name);
    }

    #[test]
    fn any_names_give_distinct_labels() {
        let long = ["a".repeat(63), "a".repeat(62), format!("{} b", "a".repeat(29))];
        let names = ["north", "North", "a b", "a-b", "a_b", "北", "南", "Þórshöfn", "coordinator"];
        let names = names.into_iter().chain(long.iter().map(String::as_str));
        let labels: Vec<String> = names.zip(1..).map(|(name, number)| label(name, number)).collect();
        let expected = ["site-north", "site2-north", "site3-a-b", "site-a-b", "site5-a-b", "site6", "site7"];
        assert_eq!(labels[..7], expected);
        assert_eq!(labels.iter().collect::<std::collections::BTreeSet<_>>().len(), labels.len());
        assert!(labels.iter().all(|label| label.len() <= 40 && label.is_ascii() && !label.ends_with('-')));
    }
}
