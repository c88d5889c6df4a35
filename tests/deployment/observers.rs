//! Reading a run from outside: `status`, metrics, health, reflection and a generated client.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use gridshape_common::identity::{Identity, SERVER_NAME};
use serde_json::{Value, json};

use super::rig::{Rig, SMALL};
use crate::process::Party;
use crate::support::{finish, python};

/// A run that got some way, and now waits for "west".
fn stalled(privacy: &str) -> (Rig, Vec<Party>) {
    let rig = Rig::new(SMALL, privacy);
    let (coordinator, mut parties, valve) = rig.start_halfway("--log-json");
    parties[3] = coordinator;
    valve.open();
    rig.await_status(|status| status["phase"] == "waiting" && status["sites"][3]["connected"] == false);
    (rig, parties)
}

fn scrape(rig: &Rig, folder: &str) -> String {
    let mut config =
        Arc::unwrap_or_clone(Identity::read(&rig.path(folder)).unwrap().client_config().unwrap());
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    let tls = rustls::ClientConnection::new(config.into(), SERVER_NAME.try_into().unwrap()).unwrap();
    let mut stream = rustls::StreamOwned::new(tls, TcpStream::connect(("127.0.0.1", rig.port)).unwrap());
    stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").unwrap();
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn an_observer_sees_the_run_and_a_site_sees_less() {
    let (rig, parties) = stalled("masked");
    let status = rig.run("status run/coordinator --json").exits(0).json();
    assert_eq!((&status["study"], &status["privacy"]), (&json!("four sites"), &json!("masked")));
    assert!(status["latest"]["objective"].as_f64() > Some(0.0));
    let text = rig.run("status run/observer").exits(0).stdout;
    assert!(text.contains("3 of 4 sites") && text.contains("west   away"), "{text}");

    let metrics = scrape(&rig, "run/observer");
    assert!(metrics.contains(&format!("\ngridshape_rounds {}\n", status["rounds"])), "{metrics}");
    assert!(metrics.contains("\ngridshape_site_connected{site=\"west\"} 0\n"));

    assert_eq!(rig.run("status run/sites/north --json").exits(0).json()["latest"], Value::Null);
    assert!(scrape(&rig, "run/sites/north").starts_with("HTTP/1.1 403"));

    let logged: Vec<Value> =
        parties[3].log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(logged.iter().any(|line| line["level"] == "WARN" && line["fields"]["site"] == "west"));
}

#[test]
fn a_sealed_runs_metrics_say_of_a_site_only_how_it_is_connected() {
    let (rig, _parties) = stalled("sealed");
    let metrics = scrape(&rig, "run/observer");
    let of_north = metrics.lines().filter_map(|line| Some(line.split_once("{site=\"north\"}")?.0));
    let expected = ["connected", "held", "connections_total", "sent_bytes_total", "received_bytes_total"];
    assert_eq!(of_north.collect::<Vec<_>>(), expected.map(|name| format!("gridshape_site_{name}")));
}

#[test]
#[ignore = "needs Python with grpcio and grpcio-tools"]
fn a_python_client_made_from_the_proto_reads_the_status() {
    let (rig, _parties) = stalled("masked");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/status.py");
    let address = format!("127.0.0.1:{}", rig.port);
    let status = finish(python().arg(script).arg(rig.path("run/observer")).arg(&address)).exits(0).json();
    assert_eq!((&status["phase"], &status["sites"][0]["connected"]), (&json!("PHASE_WAITING"), &json!(true)));

    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/deployment/standard_services.py");
    finish(python().arg(script).arg(rig.path("run/observer")).arg(&address)).exits(0);
}
