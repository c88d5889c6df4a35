//! `deploy/compose-up` with real containers, some of them killed or cut off.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::{Desk, SITES, study};
use crate::deployment::rig::detailed;
use crate::process::{free_port, wait_for};
use crate::support::{cargo, finish};

/// A disturbed run's rounds are slowed to this many milliseconds in all, so that every fault strikes mid-run.
const SLOWED_RUN: u64 = 40_000;

/// The static binary that `GRIDSHAPE_BINARY` names, or else one of this profile, linked aside.
static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
    std::env::var_os("GRIDSHAPE_BINARY").map(PathBuf::from).unwrap_or_else(|| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("gridshape-static");
        let mut cargo = cargo();
        cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args(["rustc", "--bin", "gridshape"]);
        cargo.args((!cfg!(debug_assertions)).then_some("--release"));
        cargo.args(["--", "-C", "target-feature=+crt-static", &format!("--emit=link={}", path.display())]);
        finish(&mut cargo).exits(0);
        path
    })
});

#[track_caller]
fn docker(args: &[&str]) -> String {
    finish(Command::new("docker").args(args)).exits(0).stdout.trim().to_owned()
}

/// An image's name. The image goes with the test.
struct Image(String);

impl Drop for Image {
    fn drop(&mut self) {
        finish(Command::new("docker").args(["rmi", &self.0]));
    }
}

/// A running `compose-up`. If the test fails first, it is told to remove its containers.
struct Running<'a> {
    script: Child,
    desk: &'a Desk,
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        if matches!(self.script.try_wait(), Ok(None)) {
            finish(Command::new("sh").args(["-c", &format!("kill {}", self.script.id())]));
            let _ = self.script.wait();
        }
        if std::thread::panicking() {
            eprintln!("{}", self.desk.text("log"));
        }
    }
}

impl Running<'_> {
    /// The ids of the deployment's containers, or of one service's.
    fn containers(&self, service: Option<&str>) -> String {
        let project = format!("label=com.docker.compose.project={}", self.project());
        let service =
            format!("label=com.docker.compose.service{}", service.map_or(String::new(), |s| format!("={s}")));
        docker(&["ps", "--all", "--quiet", "--filter", &project, "--filter", &service])
    }

    fn project(&self) -> String {
        self.desk.text("disturbed/.env").trim().rsplit('=').next().unwrap().to_owned()
    }

    /// Waits until the coordinator's status, as its probe reads it, is as `wanted`.
    #[track_caller]
    fn until(&mut self, what: &str, wanted: impl Fn(&Value) -> bool) {
        let coordinator = self.containers(Some("coordinator"));
        wait_for(what, || {
            assert!(self.script.try_wait().unwrap().is_none(), "the run ended before {what}");
            let probe = ["exec", &coordinator, "/gridshape", "status", "/deployment", "--json"];
            let asked = finish(Command::new("docker").args(probe));
            (asked.code == Some(0) && wanted(&asked.json())).then_some(())
        });
    }

    fn kill_an_agent(&mut self) {
        self.until("the first checkpoint", |status| status["checkpoint_round"].as_u64() > Some(0));
        docker(&["kill", &self.containers(Some("site-north"))]);
        self.until("its return", |status| status["sites"][0]["connections"].as_u64() > Some(1));
    }

    fn cut_off_an_agent(&mut self) {
        let (network, agent) = (format!("{}_default", self.project()), self.containers(Some("site3")));
        docker(&["network", "disconnect", &network, &agent]);
        self.until("the loss of the cut-off site", |status| status["sites"][2]["connected"] == false);
        docker(&["network", "connect", &network, &agent]);
        self.until("its return", |status| status["sites"][2]["connected"] == true);
    }

    fn kill_the_coordinator(&mut self) {
        docker(&["kill", &self.containers(Some("coordinator"))]);
        self.until("its return", |_| true);
    }

    fn check_confinement(&self) {
        let agent =
            &serde_json::from_str::<Value>(&docker(&["inspect", &self.containers(Some("site-north"))]))
                .unwrap()[0];
        assert!(!agent["Config"]["User"].as_str().unwrap().starts_with("0:"));
        let mounted: Vec<&Value> = agent["Mounts"].as_array().unwrap().iter().map(|m| &m["Source"]).collect();
        assert_eq!(mounted, [&json!(self.desk.path("disturbed/sites/north"))]);
    }
}

/// Runs the study twice with one image, once with faults, and returns the result that both must give.
fn with_and_without_faults(privacy: &str) -> Value {
    let (desk, image) =
        (Desk::new(&study()), Image(format!("gridshape-test:{privacy}-{}", std::process::id())));
    let compose_up = |folder: &str| {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/compose-up"));
        script.current_dir(&desk.0).args(["study.toml", folder, "--privacy", privacy]);
        script.env("GRIDSHAPE_IMAGE", &image.0).env_remove("GRIDSHAPE_BINARY");
        script
    };
    finish(compose_up("calm").env("GRIDSHAPE_BINARY", &*BINARY)).exits(0);

    let log = File::create(desk.path("log")).unwrap();
    let mut script = compose_up("disturbed");
    let latency = SLOWED_RUN / desk.json("calm/coordinator/result.json")["rounds"].as_u64().unwrap();
    script.env("GRIDSHAPE_LATENCY", latency.to_string()).stdout(log.try_clone().unwrap()).stderr(log);
    let mut run = Running { script: script.spawn().unwrap(), desk: &desk };
    wait_for("the start", || {
        (desk.text("log").contains("started") || run.script.try_wait().unwrap().is_some()).then_some(())
    });
    run.check_confinement();
    run.kill_an_agent();
    run.cut_off_an_agent();
    run.kill_the_coordinator();
    assert!(wait_for("the end", || run.script.try_wait().unwrap()).success());
    assert_eq!(run.containers(None), "");

    let settings = SITES.map(|name| format!("sites/{name}/settings.json"));
    for file in settings.iter().map(String::as_str).chain(["coordinator/result.json"]) {
        assert_eq!(desk.text(&format!("disturbed/{file}")), desk.text(&format!("calm/{file}")));
    }
    let result = desk.json("disturbed/coordinator/result.json");
    assert_eq!(result["status"], "converged");
    result
}

#[test]
#[ignore = "needs Docker"]
fn killed_and_cut_off_containers_change_nothing_in_a_masked_run() {
    assert_eq!(with_and_without_faults("masked")["sites"].as_array().unwrap().len(), SITES.len());
}

#[test]
#[ignore = "needs Docker"]
fn killed_and_cut_off_containers_change_nothing_in_a_sealed_run() {
    assert!(with_and_without_faults("sealed").get("sites").is_none());
}

/// A standing service under Compose, whose containers go when this is dropped.
struct Standing<'a>(&'a Desk, &'a Image);

impl Standing<'_> {
    fn compose(&self, words: &str) -> crate::support::Ran {
        let plugin = finish(Command::new("docker").args(["compose", "version"])).code == Some(0);
        let mut compose = Command::new(if plugin { "docker" } else { "docker-compose" });
        compose
            .args(plugin.then_some("compose"))
            .args(words.split(' '))
            .current_dir(self.0.path("run/service"));
        finish(compose.env("GRIDSHAPE_IMAGE", &self.1.0))
    }
}

impl Drop for Standing<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.compose("logs").stdout);
        }
        self.compose("down");
    }
}

/// The image's binary is another build than the test's, so its own `solve` is the measure.
#[test]
#[ignore = "needs Docker"]
fn a_detailed_study_gives_the_bits_of_solve_once_and_as_a_service() {
    let (desk, image) =
        (Desk::new(&detailed()), Image(format!("gridshape-test:service-{}", std::process::id())));
    let solve = ["solve", "study.toml", "--transport", "memory", "--json"];
    let expected = finish(Command::new(&*BINARY).current_dir(&desk.0).args(solve)).exits(0).json();
    let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/compose-up"));
    script.current_dir(&desk.0).args(["study.toml", "run", "--port", &free_port().to_string()]);
    finish(script.env("GRIDSHAPE_IMAGE", &image.0).env("GRIDSHAPE_BINARY", &*BINARY)).exits(0);
    assert_eq!(desk.json("run/coordinator/result.json")["sites"], expected["sites"]);

    let service = Standing(&desk, &image);
    service.compose("up --detach").exits(0);
    wait_for("the service", || (desk.run("status run/observer", &[]).code == Some(0)).then_some(()));
    let submit = |more| desk.run("submit run/submitter study.toml --wait --json", more).exits(0).json();
    assert_eq!(submit(&["--cold"])["sites"], expected["sites"]);
    service.compose("restart coordinator").exits(0);
    wait_for("its return", || (desk.run("status run/observer", &[]).code == Some(0)).then_some(()));
    let second = submit(&[]);
    assert_eq!(second["run"], 2);
    for entry in second["sites"].as_array().unwrap() {
        assert_eq!(
            &desk.json(&format!("run/sites/{}/settings.json", entry["name"].as_str().unwrap())),
            entry
        );
    }
}
