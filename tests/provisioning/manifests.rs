//! The Kubernetes manifests, the Compose files and the systemd units, read by other people's parsers.

use super::{Desk, SITES, study};
use crate::support::{finish, python};

#[test]
#[ignore = "needs Python"]
fn manifests_pass_the_schema_and_mount_only_their_own_folder() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0);
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/provisioning/manifests.py");
    for (root, kind, up) in [("run", "Job", "."), ("run/service", "Deployment", "..")] {
        let checked = finish(python().arg(script).arg(desk.path(root)).arg(kind)).exits(0).json();
        let mut folders = vec![format!("{up}/coordinator")];
        folders.extend(SITES.map(|name| format!("{up}/sites/{name}")));
        assert_eq!(checked, serde_json::json!(folders));
    }
}

#[test]
fn they_are_written_again_for_the_sites_that_have_folders() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run --image example/gridshape:7", &[]).exits(0);
    std::fs::write(desk.path("run/sites/north/checkpoint.jsonl"), "state").unwrap();
    let before = desk.files("run");
    desk.run("manifests run", &[]).exits(0);
    assert_eq!(desk.files("run"), before);

    std::fs::remove_dir_all(desk.path("run/sites/north")).unwrap();
    for step in [
        "site init run/sites/new --name new --bus 9 --frequency-hz 50 --base-mva 100 --coordinator localhost:7443",
        "authority sign run/authority run/sites/new/request.pem --site new --out new.pem",
        "site install run/sites/new new.pem --authority run/authority/ca.pem",
        "manifests run",
    ] {
        desk.run(step, &[]).exits(0);
    }
    let compose = desk.text("run/service/compose.yaml");
    assert!(compose.contains("site-new:") && compose.contains("example/gridshape:7"));
    assert!(!desk.holds("run/service", "site-north") && !desk.holds("run/kubernetes", "site-north"));
    assert!(desk.text("run/service/systemd/gridshape-site-new.service").contains("--serve"));
    assert!(desk.text("run/service/kubernetes/site-new.yaml").contains("kind: Deployment"));
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_units() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0);
    let units = desk.files("run/service/systemd");
    assert_eq!(units.len(), 1 + SITES.len());
    for (path, bytes) in &units {
        let text = String::from_utf8_lossy(bytes)
            .replace("/usr/local/bin/gridshape", env!("CARGO_BIN_EXE_gridshape"));
        std::fs::write(path, text).unwrap();
    }
    let said =
        finish(std::process::Command::new("systemd-analyze").arg("verify").args(units.keys())).exits(0);
    assert!(!said.stderr.contains("gridshape"), "{}", said.stderr);
}
