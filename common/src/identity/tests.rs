use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::{ClientConfig, ClientConnection, Connection, ServerConfig, ServerConnection};

use super::*;

fn site(name: &str) -> Role {
    Role::Site(name.to_owned())
}

fn last_year() -> Validity {
    let days_ago = |days: u64| SystemTime::now() - Duration::from_secs(days * 86_400);
    Validity::between(days_ago(400), days_ago(35))
}

/// Runs a handshake in memory: the role that the server sees, or why either side gave up.
fn handshake(server: &Arc<ServerConfig>, client: &Arc<ClientConfig>) -> std::result::Result<Role, String> {
    let name = SERVER_NAME.try_into().unwrap();
    let mut from = Connection::from(ClientConnection::new(client.clone(), name).unwrap());
    let mut to = Connection::from(ServerConnection::new(server.clone()).unwrap());
    for _flight in 0..4 {
        let mut bytes = Vec::new();
        while from.wants_write() {
            from.write_tls(&mut bytes).unwrap();
        }
        let mut unread = &bytes[..];
        while !unread.is_empty() {
            to.read_tls(&mut unread).unwrap();
            to.process_new_packets().map_err(|error| {
                let wrapped = std::io::Error::other(error);
                explain_refusal(&wrapped).map_or(wrapped.to_string(), str::to_owned)
            })?;
        }
        std::mem::swap(&mut from, &mut to);
    }
    assert_eq!(to.alpn_protocol(), Some(&b"h2"[..]));
    Ok(Certificate::from_der(&to.peer_certificates().unwrap()[0]).unwrap().role().clone())
}

#[test]
fn the_server_learns_each_clients_role() {
    let authority = Authority::generate().unwrap();
    let server = authority.issue(Role::Coordinator).unwrap().server_config(None).unwrap();
    for role in [site("Þórshöfn 2"), site("observer"), Role::Observer, Role::Coordinator] {
        let client = authority.issue(role.clone()).unwrap().client_config().unwrap();
        assert_eq!(handshake(&server, &client), Ok(role));
    }
}

#[test]
fn foreign_and_expired_clients_are_refused() {
    let authority = Authority::generate().unwrap();
    let server = authority.issue(Role::Coordinator).unwrap().server_config(None).unwrap();
    let refusal = |client: Identity| handshake(&server, &client.client_config().unwrap()).unwrap_err();
    let foreign = Authority::generate().unwrap().issue(site("north")).unwrap();
    assert!(refusal(Identity { trust: authority.trust().clone(), ..foreign }).contains("another authority"));
    assert!(refusal(authority.issue_with(site("north"), &[], last_year()).unwrap()).contains("expired"));
}

#[test]
fn a_site_cannot_serve_as_the_coordinator() {
    let authority = Authority::generate().unwrap();
    let server = authority.issue(site(SERVER_NAME)).unwrap().server_config(None).unwrap();
    let client = authority.issue(site("north")).unwrap().client_config().unwrap();
    assert!(handshake(&server, &client).unwrap_err().contains("not valid for its role"));
}

#[test]
fn a_running_server_follows_the_list_of_removed_certificates() {
    let (authority, folder) = (Authority::generate().unwrap(), tempfile::tempdir().unwrap());
    let (path, mut removed) = (folder.path().join(REMOVED_FILE), Removed::default());
    removed.write(&path).unwrap();
    let server = authority.issue(Role::Coordinator).unwrap().server_config(Some(&path)).unwrap();
    let [north, south] = ["north", "south"].map(|name| authority.issue(site(name)).unwrap());
    let clients = [&north, &south].map(|party| party.client_config().unwrap());
    assert!(handshake(&server, &clients[0]).is_ok());

    removed.add(north.certificate());
    removed.write(&path).unwrap();
    assert!(handshake(&server, &clients[0]).unwrap_err().contains("was removed"));
    assert!(handshake(&server, &clients[1]).is_ok());

    std::fs::remove_file(&path).unwrap();
    assert!(handshake(&server, &clients[0]).unwrap_err().contains("cannot read it"));
}

#[test]
fn a_request_gets_nothing_but_its_key_certified() {
    let (authority, key) = (Authority::generate().unwrap(), Key::generate().unwrap());
    let mut asked = rcgen::CertificateParams::new([SERVER_NAME.to_owned()]).unwrap();
    asked.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    asked.distinguished_name = Role::Coordinator.subject();
    let mut der = asked.serialize_request(&*key.0).unwrap().der().to_vec();
    let request = Request::from_der(&der).unwrap();
    let signed = authority.sign(&request, &site("north"), Validity::days(u16::MAX)).unwrap();

    let parsed = certificate::parse(signed.der()).unwrap();
    assert!(!parsed.is_ca() && parsed.subject_alternative_name().unwrap().is_none());
    assert_eq!((signed.role(), signed.key_fingerprint()), (&site("north"), key.fingerprint()));
    assert_eq!(signed.validity().until, authority.trust().validity().until);

    *der.last_mut().unwrap() ^= 1;
    assert!(Request::from_der(&der).unwrap_err().cause().contains("changed after"));
}

#[test]
fn a_signature_binds_message_signer_and_authority() {
    let authority = Authority::generate().unwrap();
    let [north, south] = ["north", "south"].map(|name| authority.issue(site(name)).unwrap());
    let signature = north.sign(b"key").unwrap();
    let verify = |trust: &Trust, signer: &Identity, message: &[u8]| {
        trust.verify_signed(signer.certificate().der(), message, &signature)
    };
    assert_eq!(verify(south.trust(), &north, b"key").unwrap().role(), &site("north"));
    assert!(verify(south.trust(), &north, b"other").is_err());
    assert!(verify(south.trust(), &south, b"key").is_err());
    assert!(verify(Authority::generate().unwrap().trust(), &north, b"key").is_err());
}

#[test]
fn files_that_do_not_belong_together_are_named() {
    let (authority, folder) = (Authority::generate().unwrap(), tempfile::tempdir().unwrap());
    let (folder, north) = (folder.path(), authority.issue(site("north")).unwrap());
    let refusal = |file: &str, text: &str| {
        north.write(folder).unwrap();
        assert_eq!(Identity::read(folder).unwrap().certificate(), north.certificate());
        files::write(&folder.join(file), text).unwrap();
        Identity::read(folder).unwrap_err().to_string()
    };
    let (own, other) = (north.certificate().to_pem(), authority.issue(site("north")).unwrap());
    let expired = authority.renew(north.certificate(), &[], last_year()).unwrap();
    let foreign = Authority::generate().unwrap().trust().to_pem();
    assert!(refusal(CERTIFICATE_FILE, &other.certificate().to_pem()).contains("for another key"));
    assert!(refusal(CERTIFICATE_FILE, &expired.to_pem()).contains("\"north\" expired on"));
    assert!(refusal(CERTIFICATE_FILE, &own[..200]).contains("cert.pem: it holds 0 whole"));
    assert!(refusal(AUTHORITY_FILE, &foreign).contains("another authority"));
    assert!(refusal(AUTHORITY_FILE, &own).contains("ca.pem: this is not an authority's"));
    assert!(refusal(KEY_FILE, &own).contains("key.pem: it holds a CERTIFICATE"));
}
