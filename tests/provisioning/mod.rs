//! Folders, certificates, containers and manifests.

mod containers;
mod folders;
mod manifests;
mod operators;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::{Ran, run};

/// Sites whose names strain a path, a certificate, YAML and a DNS label.
const SITES: [&str; 3] = ["north", "Þórs höfn.2", "北"];

/// A small study of [`SITES`]. Its private numbers end in 77, and its lines' weights in 55.
fn study() -> String {
    let [first, second, third] = SITES;
    format!(
        r#"format = 1
name = "three sites"
frequency_hz = 50.0
base_mva = 100.0
spec = {{ imbalance = 0.2, rocof = 0.01, steady_state = 0.004 }}
network.lines = [[1, 2, 20.155], [2, 3, 12.255], [3, 4, 15.355], [4, 5, 9.455], [5, 1, 11.555]]
generator = [
    {{ bus = 1, inertia = 5.5, damping = 0.7, turbine_gain = 8.0, turbine_time = 2.0 }},
    {{ bus = 3, inertia = 4.0, damping = 0.5, turbine_gain = 6.0, turbine_time = 5.0 }},
]

[[site]]
name = "{first}"
bus = 2
limits.inertia = [0.1, 3.1277]

[[site]]
name = "{second}"
bus = 4
price.damping = 0.0011377

[[site]]
name = "{third}"
bus = 5
"#
    )
}

/// A temporary folder that holds `study.toml`, and in which commands run.
struct Desk(TempDir);

impl Desk {
    fn new(study: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        fs::write(desk.path("study.toml"), study).unwrap();
        desk
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_else(|e| panic!("{file}: {e}"))
    }

    fn json(&self, file: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(file)).unwrap()
    }

    /// Runs the program on `words`, split at spaces, and then on `more`.
    fn run(&self, words: &str, more: &[&str]) -> Ran {
        run(&self.0, &words.split(' ').chain(more.iter().copied()).collect::<Vec<_>>())
    }

    /// Every file under `folder`, with its bytes.
    fn files(&self, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        fn walk(path: &Path) -> Vec<(PathBuf, Vec<u8>)> {
            match path.read_dir() {
                Ok(entries) => entries.flat_map(|entry| walk(&entry.unwrap().path())).collect(),
                Err(_) => vec![(path.to_owned(), fs::read(path).unwrap())],
            }
        }
        walk(&self.path(folder)).into_iter().collect()
    }

    /// Whether any file under `folder` holds `text`.
    fn holds(&self, folder: &str, text: &str) -> bool {
        self.files(folder).values().any(|bytes| String::from_utf8_lossy(bytes).contains(text))
    }
}
