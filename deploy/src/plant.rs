//! A site's own command, which passes new settings on to its plant controller.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use gridshape_agent::client::{Agent, Record};
use gridshape_common::{Error, Result};

/// How often a command that is under way is looked at.
const GLANCE: Duration = Duration::from_millis(10);

/// What to run when the settings in force change.
#[derive(Clone, Debug)]
pub struct OnChange {
    command: String,
    state: PathBuf,
    patience: Duration,
}

impl OnChange {
    /// How long the command may take. The coordinator waits twice as long for a site that it tells late.
    pub const PATIENCE: Duration = Duration::from_secs(60);

    /// `command` is the path of a program, or else a line for the shell. `state` is the agent's state folder.
    pub fn new(command: String, state: &Path) -> Self {
        let state = std::path::absolute(state).unwrap_or_else(|_| state.to_owned());
        Self { command, state, patience: Self::PATIENCE }
    }

    /// Runs it to its end. Nothing from the coordinator enters the command line, and the error, which goes to
    /// the coordinator, holds nothing of the command's text or output.
    pub fn run(&self, record: &Record) -> Result<()> {
        let failed = |what: String| {
            Error::failure(format!("its command {what}"))
                .remedy("mend the command of --on-change; it is tried again until it succeeds")
        };
        let mut command = self.program();
        command.env("GRIDSHAPE_SETTINGS", self.state.join(Agent::SETTINGS_FILE));
        command.env("GRIDSHAPE_RECORD", self.state.join(record.file()));
        command.env("GRIDSHAPE_RUN", record.run.map(|run| run.to_string()).unwrap_or_default());
        let mut child =
            command.stdin(Stdio::null()).spawn().map_err(|e| failed(format!("did not start: {e}")))?;
        let began = Instant::now();
        while began.elapsed() < self.patience {
            match child.try_wait().map_err(|e| failed(format!("was lost: {e}")))? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => return Err(failed(format!("ended with {status}"))),
                None => std::thread::sleep(GLANCE),
            }
        }
        let _ = child.kill().and_then(|()| child.wait());
        Err(failed(format!("did not end within {} s", self.patience.as_secs())))
    }

    /// A container has no shell, so a program that is named alone is started directly.
    fn program(&self) -> Command {
        if Path::new(&self.command).is_file() {
            return Command::new(Path::new(".").join(&self.command));
        }
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let mut command = Command::new(shell);
        command.args([flag, &self.command]);
        command
    }
}
