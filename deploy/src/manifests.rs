//! The files that start a deployment's parties. They follow from its folders, so they can be written again.
//!
//! | For | Files |
//! |---|---|
//! | One run | `compose.yaml`, `kubernetes/` |
//! | A standing service | `service/compose.yaml`, `service/kubernetes/`, `service/systemd/` |

use std::path::Path;

use gridshape_common::identity::Trust;
use gridshape_common::{Error, Result, files};
use gridshape_grid::Place;
use gridshape_study::AnyStudy;

use crate::folder::{COORDINATOR, SITE_FILE, SITES, STUDY_FILE, ServiceFolder, SiteFolder};
use crate::staging::private_folder;
use crate::workload::{self, DEFAULT_IMAGE};
use crate::{compose, kubernetes, systemd};

const SERVICE: &str = "service";

/// Writes them again for the deployment in `root`, and says how many sites have folders there.
/// Without an `image` they keep the one that they name.
pub fn rewrite_manifests(root: &Path, image: Option<&str>) -> Result<usize> {
    let coordinator = ServiceFolder::read(&root.join(COORDINATOR))?;
    let study = root.join(COORDINATOR).join(STUDY_FILE);
    let named = if study.exists() { AnyStudy::read(&study)?.sites().to_vec() } else { Vec::new() };
    let mut sites = sites_in(root)?;
    // A label may hold a site's position, which is then that in the study.
    let position = |site: &Place| named.iter().position(|other| other.name == site.name);
    sites.sort_by_cached_key(|site| (position(site).unwrap_or(usize::MAX), site.name.clone()));
    let once = sites.iter().filter(|site| position(site).is_some()).count();
    let image = image.map(str::to_owned).or_else(|| compose::image_in(root));
    let (port, trust) = (coordinator.config.listen.port(), coordinator.identity.trust());
    write(root, &sites, once, port, image.as_deref().unwrap_or(DEFAULT_IMAGE), trust).map(|()| sites.len())
}

/// The first `once` of the `sites` are those of a single run.
pub(crate) fn write(
    root: &Path,
    sites: &[Place],
    once: usize,
    port: u16,
    image: &str,
    trust: &Trust,
) -> Result<()> {
    let service = root.join(SERVICE);
    let (single, standing) = (workload::of(&sites[..once], port, false), workload::of(sites, port, true));
    for (folder, workloads) in [(root, &single), (&service, &standing)] {
        kubernetes::write(root, &clear(&folder.join(kubernetes::FOLDER), "kind: Secret")?, workloads, image)?;
        compose::write(folder, workloads, image, trust)?;
    }
    systemd::write(&clear(&service.join(systemd::FOLDER), "Description=gridshape ")?, &standing)
}

/// Makes `folder`, and deletes what was written there for sites that may have left: the files with `mark` in them.
fn clear(folder: &Path, mark: &str) -> Result<std::path::PathBuf> {
    let failed = |error| files::write_error(folder, &error);
    private_folder().recursive(true).create(folder).map_err(failed)?;
    for entry in folder.read_dir().map_err(failed)? {
        let path = entry.map_err(failed)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let of_a_site = name.trim_start_matches("gridshape-").starts_with("site");
        if of_a_site && std::fs::read_to_string(&path).is_ok_and(|text| text.contains(mark)) {
            files::remove(&path)?;
        }
    }
    Ok(folder.to_owned())
}

fn sites_in(root: &Path) -> Result<Vec<Place>> {
    let folders = root.join(SITES).read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let place = |folder: std::path::PathBuf| {
        let place = SiteFolder::read(&folder)?.site.place;
        if !folder.ends_with(&place.name) {
            return Err(Error::input(format!("this is the folder of site {:?}", place.name))
                .in_file(folder)
                .remedy("give the folder the site's name"));
        }
        Ok(place)
    };
    folders.filter(|folder| folder.join(SITE_FILE).exists()).map(place).collect()
}
