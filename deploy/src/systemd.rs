//! systemd units for a standing service: one for each party, so that each can go to its own machine.

use std::path::Path;

use gridshape_common::{Result, files};

use crate::workload::Workload;

pub const FOLDER: &str = "systemd";

pub fn write(folder: &Path, workloads: &[Workload]) -> Result<()> {
    let write =
        |one: &Workload| files::write(&folder.join(format!("gridshape-{}.service", one.name)), unit(one));
    workloads.iter().try_for_each(write)
}

/// A site's name could read as a specifier or a variable, so only its label appears.
fn unit(workload: &Workload) -> String {
    let (name, port) = (&workload.name, workload.port);
    let command = match workload.is_coordinator() {
        true => format!("coordinator %S/gridshape-{name} --serve --listen 0.0.0.0:{port}"),
        false => format!("agent %S/gridshape-{name} --serve"),
    };
    format!(
        "# Copy the party's folder to /var/lib/gridshape-{name} and this file to /etc/systemd/system, then:
#     systemctl enable --now gridshape-{name}

[Unit]
Description=gridshape {name}
Wants=network-online.target
After=network-online.target

[Service]
ExecStart=/usr/local/bin/gridshape {command}
Restart=on-failure
RestartSec=2
# Bad input does not mend itself.
RestartPreventExitStatus=2
DynamicUser=yes
StateDirectory=gridshape-{name}
StateDirectoryMode=0700
LimitNOFILE=16384
CapabilityBoundingSet=
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX

[Install]
WantedBy=multi-user.target
"
    )
}
