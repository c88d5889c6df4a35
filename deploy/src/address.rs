//! Hosts, URLs and listening addresses as people type them. Each parser also serves clap.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

/// The coordinator's port unless another is chosen.
pub const DEFAULT_PORT: u16 = 7443;

/// A DNS name in lower case, or an IP address without brackets.
pub fn host(text: &str) -> Result<String, String> {
    let text = text.trim();
    let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    if let Ok(address) = bare.parse::<IpAddr>() {
        if address.is_unspecified() {
            return Err(format!("{address} can be listened on but not dialled; give the machine's own name"));
        }
        return Ok(address.to_string());
    }
    let name = text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase();
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-' || b == b'_')
            && !label.starts_with('-')
            && !label.ends_with('-')
    };
    let ends_in_number = name.rsplit('.').next().is_some_and(|last| last.bytes().all(|b| b.is_ascii_digit()));
    if name.len() > 253 || !name.split('.').all(is_label) || ends_in_number {
        return Err(format!("{text:?} is neither a host name, like grid.example.org, nor an IP address"));
    }
    Ok(name)
}

/// An IP address and a port to listen on; `localhost` is 127.0.0.1.
pub fn listen(text: &str) -> Result<SocketAddr, String> {
    text.trim().to_ascii_lowercase().replace("localhost:", "127.0.0.1:").parse().map_err(|_| {
        format!("{text:?} is not an IP address with a port, like 127.0.0.1:7443, 0.0.0.0:7443 or [::]:7443")
    })
}

/// Where a coordinator is dialled: `https://HOST:PORT`. The scheme may be left out.
#[derive(Clone, Debug, PartialEq)]
pub struct Url {
    /// A DNS name, or an IP address without brackets.
    pub host: String,
    /// The TCP port.
    pub port: u16,
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rest = match text.trim().split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => rest,
            Some(_) => return Err("a coordinator always speaks TLS, so its URL starts with https://".into()),
            None => text.trim(),
        };
        let malformed = || format!("{text:?} is not a URL with a port, like https://grid.example.org:7443");
        let (name, port) = rest.trim_end_matches('/').rsplit_once(':').ok_or_else(malformed)?;
        let port = port.parse().ok().filter(|&port| port > 0).ok_or_else(malformed)?;
        if name.contains(':') && !name.starts_with('[') {
            return Err(malformed());
        }
        Ok(Self { host: host(name)?, port })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.parse::<Ipv6Addr>() {
            Ok(address) => write!(f, "https://[{address}]:{}", self.port),
            Err(_) => write!(f, "https://{}:{}", self.host, self.port),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_typed() {
        let read = |text: &str| text.parse::<Url>().map(|url| url.to_string());
        assert_eq!(read(" HTTPS://Grid.Example.org:7443/ ").unwrap(), "https://grid.example.org:7443");
        assert_eq!(read("[::1]:1").unwrap(), "https://[::1]:1");
        for bad in ["http://a:1", "https://a", "a:0", "a:65536", "::1:1", "a b:1", "0.0.0.0:1", "1.2.3:1"] {
            assert!(read(bad).is_err(), "{bad}");
        }
    }
}
