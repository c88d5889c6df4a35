//! The report in a real browser.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;

use serde_json::Value;

use crate::studies::even_split;
use crate::support::{finish, run};

/// Frames the report, and once it has loaded writes what the browser made of it.
const INSPECTOR: &str = include_str!("inspector.html");

/// Serves the inspector and `report` on loopback. Returns the port, and every request's target.
fn serve(report: String) -> (u16, mpsc::Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, (seen, requests)) = (listener.local_addr().unwrap().port(), mpsc::channel());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let (report, seen) = (report.clone(), seen.clone());
            std::thread::spawn(move || {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
                let target = head.first()?.split(' ').nth(1)?;
                seen.send(target.to_owned()).ok()?;
                let body = if target == "/report" { &report } else { INSPECTOR };
                let head = "HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nConnection: close";
                write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).ok()
            });
        }
    });
    (port, requests)
}

/// What the inspector finds in `report`, and what the browser asked the server for.
fn inspect(report: String, profile: &Path) -> (Value, Vec<String>) {
    let (port, requests) = serve(report);
    let mut chromium = Command::new(std::env::var_os("GRIDSHAPE_BROWSER").unwrap_or("chromium".into()));
    chromium.args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--dump-dom"]);
    // No name resolves, so neither the page nor the browser itself can reach beyond loopback.
    chromium.args(["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]);
    chromium.arg(format!("--user-data-dir={}", profile.display())).arg(format!("http://127.0.0.1:{port}/"));
    let page = finish(&mut chromium).exits(0).stdout;
    let found = page.split_once("<pre>").and_then(|(_, rest)| rest.split_once("</pre>")).expect(&page).0;
    (serde_json::from_str(found).expect(&page), requests.try_iter().collect())
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_makes_no_request_and_shows_its_plots() {
    for (buses, sites) in [("35", "9"), ("100", "60")] {
        let folder = tempfile::tempdir().unwrap();
        run(&folder, &["generate", "--buses", buses, "--sites", sites, "-o", "s.toml"]).exits(0);
        even_split(folder.path(), "s.toml");
        assert_sound(folder.path(), sites);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_detailed_report_is_legible_for_few_and_for_many_sites_and_events() {
    for (buses, sites, steps) in [("12", "5", 0), ("100", "60", 96)] {
        let folder = tempfile::tempdir().unwrap();
        run(&folder, &["generate", "--detailed", "--buses", buses, "--sites", sites, "-o", "s.toml"])
            .exits(0);
        let step =
            |bus| format!("\n[[event]]\nname = \"infeed at bus {bus}\"\nbus = {bus}\npower = \"{bus} MW\"\n");
        let study = std::fs::read_to_string(folder.path().join("s.toml")).unwrap();
        std::fs::write(folder.path().join("s.toml"), study + &(1..=steps).map(step).collect::<String>())
            .unwrap();
        // As a finished solve with no shaping, which the report need not repeat.
        let mut result = even_split(folder.path(), "s.toml");
        result["status"] = "converged".into();
        std::fs::write(folder.path().join("result.json"), result.to_string()).unwrap();
        assert_sound(folder.path(), sites);
    }
}

/// Writes the report on the study and the result in `folder`, and inspects it with all that is folded laid open.
fn assert_sound(folder: &Path, sites: &str) {
    run(folder, &["report", "s.toml", "result.json", "-o", "r.html"]).exits(0);
    let report = std::fs::read_to_string(folder.join("r.html")).unwrap();
    // Without its policy, so that nothing which the page would fetch is merely blocked.
    let report = report.replace("Content-Security-Policy", "none").replace("<details>", "<details open>");
    let (found, requests) = inspect(report, &folder.join("profile"));
    assert_eq!(requests, ["/", "/report"]);
    assert!(found["plots"].as_u64().unwrap() >= 6, "{found}");
    for faults in ["fetched", "blank", "clipped", "overlapping"] {
        assert_eq!(found[faults], serde_json::json!([]), "{faults}, with {sites} sites");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_inspector_sees_what_is_wrong_with_a_page() {
    let page = r#"<img src="/picture"><svg aria-label="empty" width="300" height="200">
        <text x="9" y="20">one</text><text x="12" y="22">two</text><text x="290" y="90">three</text></svg>"#;
    let (found, requests) = inspect(page.to_owned(), tempfile::tempdir().unwrap().path());
    assert!(requests.contains(&"/picture".to_owned()));
    for faults in ["fetched", "blank", "clipped", "overlapping"] {
        assert_eq!(found[faults].as_array().unwrap().len(), 1, "{faults}: {found}");
    }
}
