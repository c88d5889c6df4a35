//! Sites that make their own keys; renewal, replacement and removal.

use std::fs;

use super::{Desk, SITES, study};
use crate::process::{Party, all_exit, free_port};
use crate::support::gridshape;

impl Desk {
    fn start(&self, command: &str, folder: &str) -> Party {
        Party::start(self.0.path(), gridshape().args([command, folder]))
    }

    /// Runs the deployment in `run` to its end, and compares what each site holds with `solve`.
    /// Returns the coordinator, and then the agents.
    fn run_like_solve(&self) -> Vec<Party> {
        let mut parties = vec![self.start("coordinator", "run/coordinator")];
        parties.extend(SITES.map(|name| self.start("agent", &format!("run/sites/{name}"))));
        all_exit(&mut parties, 0);
        let solved = self.run("solve study.toml --json", &[]).exits(0).json();
        for (name, expected) in SITES.iter().zip(solved["sites"].as_array().unwrap()) {
            let held = self.json(&format!("run/sites/{name}/settings.json"));
            assert!(expected.as_object().unwrap().iter().all(|(key, value)| &held[key] == value), "{held}");
        }
        parties
    }

    /// The state of each certificate that the authority has signed for `north`, sorted.
    fn states_of_north(&self) -> Vec<String> {
        let list = self.run("authority list run/authority --json", &[]).exits(0).json();
        let own = list["certificates"].as_array().unwrap().iter().filter(|entry| entry["site"] == "north");
        let mut states: Vec<String> = own.map(|entry| entry["state"].as_str().unwrap().to_owned()).collect();
        states.sort();
        states
    }
}

/// A deployment in `run`, and its coordinator's URL.
fn provisioned(more: &[&str]) -> (Desk, String) {
    let port = free_port();
    let desk = Desk::new(&study());
    desk.run(&format!("provision study.toml --out run --port {port}"), more).exits(0);
    (desk, format!("https://127.0.0.1:{port}"))
}

#[test]
fn sites_that_make_their_own_keys_get_the_settings_of_solve() {
    let (desk, url) = provisioned(&["--without-sites"]);
    let private = ["limits.inertia = [0.1, 3.1277]\n", "price.damping = 0.0011377\n", ""];
    for ((name, bus), private) in SITES.into_iter().zip([2, 4, 5]).zip(private) {
        let folder = format!("run/sites/{name}");
        let init =
            format!("site init --bus {bus} --frequency-hz 50 --base-mva 100 --coordinator {url} --name");
        desk.run(&init, &[name, &folder]).exits(0);
        let file = format!("{folder}/site.toml");
        fs::write(desk.path(&file), desk.text(&file) + private).unwrap();
        desk.run("agent", &[&folder]).exits(2).says("no certificate yet");

        let (request, signed) = (format!("{folder}/request.pem"), format!("{name}.pem"));
        desk.run("authority sign run/authority", &[&request, "--site", name, "--out", &signed]).exits(0);
        desk.run("site install", &[&folder, &signed]).exits(2).says("trusts no authority");
        desk.run("site install --authority run/authority/ca.pem", &[&folder, &signed]).exits(0);
    }
    desk.run_like_solve();
    let key = desk.text("run/sites/north/key.pem");
    for secret in ["0.0011377", key.lines().nth(2).unwrap()] {
        assert!(!desk.holds("run/authority", secret) && !desk.holds("run/coordinator", secret));
    }
}

#[test]
fn renewed_and_replaced_certificates_work_and_touch_no_other_site() {
    let (desk, _) = provisioned(&[]);
    let others = || [SITES[1], SITES[2]].map(|name| desk.files(&format!("run/sites/{name}")));
    let (before, old_key) = (others(), desk.text("run/sites/north/key.pem"));
    desk.run("authority renew run/authority --coordinator --out run/coordinator/cert.pem", &[]).exits(0);
    desk.run("authority renew run/authority --site north --days 10 --out renewed.pem", &[]).exits(0);
    desk.run("site install run/sites/north renewed.pem", &[]).exits(0);
    assert_eq!(desk.text("run/sites/north/cert.pem"), desk.text("renewed.pem"));

    desk.run("site request run/sites/north", &[]).exits(0);
    assert_eq!(desk.text("run/sites/north/key.pem"), old_key);
    let sign =
        "authority sign run/authority run/sites/north/request.pem --site north --days 10 --out new.pem";
    desk.run(sign, &[]).exits(2).says("--replace");
    desk.run(sign, &["--replace"]).exits(0);
    desk.run("site install run/sites/north new.pem", &[]).exits(0);
    assert_ne!(desk.text("run/sites/north/key.pem"), old_key);
    assert_eq!(desk.states_of_north(), ["removed", "removed", "valid"]);
    assert_eq!(others(), before);

    assert!(desk.run_like_solve()[1].log().contains("expires on"));
}

#[test]
fn a_running_coordinator_refuses_whoever_is_removed() {
    let (desk, url) = provisioned(&[]);
    let sites = desk.files("run/sites");
    let mut coordinator = desk.start("coordinator", "run/coordinator");
    let made = desk.run("authority observer run/authority --out guest --coordinator", &[&url]).exits(0);
    coordinator.await_log("listening");
    desk.run("status guest", &[]).exits(0);

    let serial = made.stdout.split_whitespace().skip_while(|&word| word != "serial").nth(1).unwrap();
    desk.run("authority remove run/authority --serial", &[serial]).exits(0);
    desk.run("authority remove run/authority --site north", &[]).exits(0);
    assert_eq!(desk.files("run/sites"), sites);
    for refused in ["status guest", "agent run/sites/north"] {
        assert_ne!(desk.run(refused, &[]).says("was removed").code, Some(0));
    }
    desk.run("status run/observer", &[]).exits(0);
    desk.run("authority renew run/authority --site north --out again.pem", &[]).exits(2).says("was removed");
}

#[test]
fn mixed_up_files_are_refused_and_nothing_changes() {
    let (desk, _) = provisioned(&[]);
    desk.run("provision study.toml --out other", &[]).exits(0);
    desk.run("site request run/sites/north", &[]).exits(0);
    let before = desk.files("run");
    for (command, cause) in [
        ("authority sign run/authority run/sites/north/request.pem --site 北 -o x", "names site \"north\""),
        ("authority sign run/authority run/sites/north/key.pem --site north -o x", "holds a PRIVATE KEY"),
        ("authority renew run/authority --site north -o run/sites/北/cert.pem", "for the same key"),
        ("authority renew run/authority --site north -o run/authority/ca-key.pem", "for the same key"),
        ("authority remove run/authority --site south", "no certificate for site \"south\""),
        ("authority remove run/authority --coordinator", "cannot be removed"),
        ("authority list run/coordinator", "not an authority's folder"),
        ("authority observer run/authority -o run/observer --coordinator a:1", "never overwritten"),
        ("site install run/sites/north run/sites/北/cert.pem", "not of site \"north\""),
        ("site install run/sites/north other/sites/north/cert.pem", "another authority"),
        (
            "site install run/sites/north other/sites/north/cert.pem --authority other/authority/ca.pem",
            "another key",
        ),
        (
            "site init run/x --name ../x --bus 1 --frequency-hz 50 --base-mva 100 --coordinator a:1",
            "site name",
        ),
        ("coordinator run", "not a coordinator's folder"),
        ("agent run/coordinator", "not a site's folder"),
    ] {
        desk.run(command, &[]).exits(2).says(cause);
    }
    assert_eq!(desk.files("run"), before);
}
