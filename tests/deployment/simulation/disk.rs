//! A party's disk, in memory. A write can fail, and a crash can strike before or after any write.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gridshape_common::store::Disk;
use gridshape_common::{Error, Result};
use serde_json::Value;

use super::world::World;

/// What survives a party's crashes.
#[derive(Debug, Default)]
pub struct Files(Mutex<BTreeMap<PathBuf, Vec<u8>>>);

impl Files {
    pub fn json(&self, path: &str) -> Option<Value> {
        self.0.lock().unwrap().get(Path::new(path)).map(|bytes| serde_json::from_slice(bytes).unwrap())
    }

    pub fn text(&self, path: &str) -> String {
        String::from_utf8(self.0.lock().unwrap()[Path::new(path)].clone()).unwrap()
    }

    /// The result whose settings an agent's checkpoint holds.
    pub fn prepared(&self) -> Option<u64> {
        let files = self.0.lock().unwrap();
        let text = std::str::from_utf8(files.get(Path::new("checkpoint.jsonl"))?).unwrap();
        text.rsplit_once("\"prepared\":{\"id\":")?.1.split_once(',')?.0.parse().ok()
    }
}

/// One process of a party, from its start to its crash. Once it is dead, nothing that it does has any effect.
pub struct Life {
    pub world: Arc<World>,
    pub party: usize,
    pub dead: AtomicBool,
}

impl Life {
    pub fn is_dead(&self) -> bool {
        self.dead.load(Ordering::Relaxed)
    }

    fn change(&self, path: &Path, bytes: Option<&[u8]>) -> Result<()> {
        let (world, failure) = (&self.world, || Err(Error::failure("cannot write it").in_file(path)));
        // The few writes of a hand-over matter most, and would drown among the checkpoints.
        let weight = if path.ends_with("checkpoint.jsonl") { 1.0 } else { 4.0 };
        let faulty = !self.is_dead() && world.chance(weight * world.climate.failed_write);
        let (lands, crashes) =
            if faulty { (world.chance(0.5), world.chance(0.5)) } else { (!self.is_dead(), false) };
        if lands && !world.loses(self.party, path) {
            let mut files = world.files[self.party].0.lock().unwrap();
            match bytes {
                Some(bytes) => drop(files.insert(path.to_owned(), bytes.to_vec())),
                None => files.retain(|file, _| !file.starts_with(path)),
            }
            drop(files);
            world.written(self.party, path);
        }
        if faulty {
            world.note(format_args!("write {} {} {lands} {crashes}", self.party, path.display()));
        }
        if crashes {
            self.dead.store(true, Ordering::Relaxed);
        }
        if faulty || self.is_dead() { failure() } else { Ok(()) }
    }
}

impl std::fmt::Debug for Life {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "party {}", self.party)
    }
}

impl Disk for Life {
    fn read(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        Ok(self.world.files[self.party].0.lock().unwrap().get(path).cloned())
    }

    fn write(&self, path: &Path, bytes: &[u8], _private: bool) -> Result<()> {
        self.change(path, Some(bytes))
    }

    fn remove(&self, path: &Path) -> Result<()> {
        self.change(path, None)
    }
}
