//! Processes that run beside a test, and waiting for them.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use crate::support::Ran;

/// It only turns a hang into a failure, and is below the default grace.
const HANG: Duration = Duration::from_secs(400);

/// A process, which is killed when this is dropped.
pub struct Party {
    child: Child,
    log: PathBuf,
}

impl Party {
    /// Runs `command` in `folder`, where it leaves its log.
    pub fn start(folder: &Path, command: &mut Command) -> Self {
        let (file, log) = tempfile::NamedTempFile::new_in(folder).unwrap().keep().unwrap();
        Self { child: command.current_dir(folder).stderr(file).spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn await_log(&mut self, text: &str) {
        wait_for(text, || (self.has_ended() || self.log().contains(text)).then_some(()));
        assert!(self.log().contains(text), "{text:?} is not in:\n{}", self.log());
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// As `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub fn signal(&self, name: &str) {
        let sent = Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.child.id())).status();
        assert!(sent.unwrap().success());
    }

    #[track_caller]
    pub fn exits(&mut self, code: i32) -> Ran {
        let began = Instant::now();
        while !self.has_ended() {
            assert!(began.elapsed() < HANG, "it hangs:\n{}", self.log());
            std::thread::sleep(Duration::from_millis(5));
        }
        Ran { code: self.child.wait().unwrap().code(), stdout: String::new(), stderr: self.log() }.exits(code)
    }
}

impl Drop for Party {
    fn drop(&mut self) {
        self.kill();
    }
}

#[track_caller]
pub fn all_exit(parties: &mut [Party], code: i32) {
    for party in parties {
        party.exits(code);
    }
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(began.elapsed() < HANG, "still waiting for {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// From below the ports that the system hands out, so that it stays free while its coordinator is down.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || {
        (10_000 + (std::process::id() % 200 * 100 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
    };
    std::iter::repeat_with(next).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}
