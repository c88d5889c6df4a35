//! The Kubernetes manifests and the Compose file, read by other people's parsers.

use super::{Desk, SITES, study};
use crate::support::{finish, python};

#[test]
#[ignore = "needs Python"]
fn manifests_pass_the_schema_and_mount_only_their_own_folder() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0);
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/provisioning/manifests.py");
    let checked = finish(python().arg(script).arg(desk.path("run"))).exits(0).json();
    let mut folders = vec!["./coordinator".to_owned()];
    folders.extend(SITES.map(|name| format!("./sites/{name}")));
    assert_eq!(checked, serde_json::json!(folders));
}
