//! `provision` gives each party its own data and nothing else.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use gridshape_study::{SiteFile, Study};

use super::{Desk, SITES, study};
use crate::support::finish;

#[test]
fn each_party_gets_only_its_own() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0).says("`masked` does not hide prices");

    let whole = Study::read(&desk.path("study.toml")).unwrap();
    assert_eq!(Study::read(&desk.path("run/coordinator/study.toml")).unwrap().grid(), whole.grid());
    for (name, private) in SITES.iter().zip(whole.private()) {
        let own = SiteFile::read(&desk.path(&format!("run/sites/{name}/site.toml"))).unwrap();
        let mut private = private.clone();
        private.bound_masks = true;
        assert_eq!((own.place.name.as_str(), own.private), (*name, private));
    }
    let authority_key = desk.text("run/authority/ca-key.pem");
    let sites = SITES.map(|name| format!("run/sites/{name}"));
    let secrets = [
        ("3.1277", sites[0].as_str()),
        ("0.0011377", &sites[1]),
        ("20.155", "run/coordinator"),
        (authority_key.lines().nth(2).unwrap(), "run/authority"),
    ];
    for folder in
        ["run/coordinator", "run/observer", "run/submitter", "run/authority", &sites[0], &sites[1], &sites[2]]
    {
        for (secret, owner) in secrets {
            assert_eq!(desk.holds(folder, secret), folder == owner, "{secret} in {folder}");
        }
    }
}

#[test]
fn keys_and_private_files_are_for_their_owner_only() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0);
    let mut private = desk.files("run");
    private.retain(|path, bytes| {
        let text = String::from_utf8_lossy(bytes);
        path.ends_with("site.toml") || text.contains("PRIVATE KEY") || text.contains("kind: Secret")
    });
    assert_eq!(private.len(), 3 + 7 + 2 * 4);
    for path in private.keys() {
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
    }
}

#[test]
fn nothing_is_ever_overwritten() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run", &[]).exits(0);
    fs::write(desk.path("compose.yaml"), "someone else's").unwrap();
    let before = desk.files(".");
    for out in ["run", "."] {
        desk.run("provision study.toml --out", &[out]).exits(2).says("never overwritten");
    }
    desk.run("provision study.toml --out study.toml", &[]).exits(2).says("this is a file");
    assert_eq!(desk.files("."), before);
}

#[test]
fn a_run_that_would_be_refused_is_not_provisioned() {
    let two_sites = study().rsplit_once("[[site]]").unwrap().0.to_owned();
    for (study, privacy, cause) in [
        (study(), "plain", "no deployment runs it"),
        (two_sites, "sealed", "at least three sites"),
        (study() + "min_privacy = \"sealed\"", "masked", "site \"北\" demands privacy `sealed`"),
        (study() + "min_peers = 3", "masked", "3 other sites"),
    ] {
        let desk = Desk::new(&study);
        desk.run("provision study.toml --out run --privacy", &[privacy]).exits(2).says(cause);
        assert!(!desk.path("run").exists());
    }
}

#[test]
fn the_coordinator_listens_on_loopback_whatever_its_name() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run --host grid.example.org --port 9", &[]).exits(0);
    assert!(desk.text("run/coordinator/coordinator.toml").contains("\"127.0.0.1:9\""));
    assert!(desk.text("run/sites/north/agent.toml").contains("\"https://grid.example.org:9\""));
    desk.run("provision study.toml --out other --host", &["a\"\nb"]).exits(2).says("neither a host name");
}

#[test]
#[ignore = "needs openssl"]
fn openssl_accepts_each_certificate_for_its_purpose_and_time_only() {
    let desk = Desk::new(&study());
    desk.run("provision study.toml --out run --host grid.example.org", &[]).exits(0);
    desk.run("authority renew run/authority --coordinator --out run/coordinator/cert.pem", &[]).exits(0);
    let accepts = |words: &str| {
        let mut openssl = Command::new("openssl");
        finish(openssl.current_dir(desk.path("run")).args(words.split(' '))).code == Some(0)
    };
    let verify = |words: &str| accepts(&format!("verify -x509_strict -CAfile authority/ca.pem {words}"));
    for name in ["coordinator.gridshape.invalid", "grid.example.org"] {
        assert!(verify(&format!("-purpose sslserver -verify_hostname {name} coordinator/cert.pem")));
    }
    assert!(verify("-purpose sslclient sites/北/cert.pem observer/cert.pem"));
    assert!(!verify("-purpose sslserver sites/north/cert.pem"));
    let lasts = |days: u32| accepts(&format!("x509 -in sites/north/cert.pem -checkend {}", days * 86_400));
    assert!(lasts(364) && !lasts(366));
}
