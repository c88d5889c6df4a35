//! Agreeing on masks through a coordinator that must not learn them.

use gridshape_proto::v1 as pb;
use sha2::{Digest, Sha256};
use x25519_dalek::{PublicKey, x25519};

use super::{BOUND_LABEL, Mask, Secret, neighbours};
use crate::identity::{Certificate, Identity, Role, Trust};
use crate::{Error, Privacy, Result};

const UNSOUND: &str = "it is not a sound X25519 key";

/// One site's half of an epoch's key exchange.
pub struct Exchange {
    secret: Secret,
    /// What both ends of a pair must agree on: the epoch, the level and the roster.
    context: [u8; 32],
    /// Each neighbour's role, and whether it comes after this site.
    neighbours: Vec<(Role, bool)>,
    binds: bool,
}

impl Exchange {
    /// Draws a key for the site at index `site` of `roster`, and signs it for its neighbours.
    /// The masks are not bound, as in the first release.
    pub fn begin(
        identity: &Identity,
        epoch: u64,
        privacy: Privacy,
        roster: &[&str],
        site: usize,
    ) -> Result<(Self, pb::SignedKey)> {
        let neighbour = |other: usize| (Role::Site(roster[other].to_owned()), site < other);
        let exchange = Self {
            secret: Secret::draw(),
            context: context(epoch, privacy, roster),
            neighbours: neighbours(site, roster.len()).into_iter().map(neighbour).collect(),
            binds: false,
        };
        let public_key = exchange.secret.public.as_bytes().to_vec();
        let signature = identity.sign(&exchange.statement(&public_key))?;
        let certificate = identity.certificate().der().to_vec();
        Ok((exchange, pb::SignedKey { public_key, certificate, signature, binding: Vec::new() }))
    }

    /// Adds to this site's own `key` that it binds its masks, with every neighbour that says the same.
    pub fn offer_binding(&mut self, identity: &Identity, key: &mut pb::SignedKey) -> Result<()> {
        self.binds = true;
        key.binding = identity.sign(&[BOUND_LABEL, &self.statement(&key.public_key)].concat())?;
        Ok(())
    }

    /// The first neighbour whose key among `keys` comes without binding.
    pub fn unbound(&self, keys: &[pb::SignedKey]) -> Option<&Role> {
        self.neighbours.iter().zip(keys).find(|(_, key)| key.binding.is_empty()).map(|((role, _), _)| role)
    }

    /// The holder of `key`, if its neighbours would accept it for this epoch, level and roster.
    pub fn check(
        trust: &Trust,
        epoch: u64,
        privacy: Privacy,
        roster: &[&str],
        key: &pb::SignedKey,
    ) -> Result<Certificate> {
        let signer = signer(trust, &context(epoch, privacy, roster), key)?;
        // Any scalar, once clamped, takes a point of small order to zero.
        let sound =
            <[u8; 32]>::try_from(&key.public_key[..]).is_ok_and(|key| x25519([1; 32], key) != [0; 32]);
        if sound { Ok(signer) } else { Err(Error::failure(UNSOUND)) }
    }

    /// The mask, if `keys` come from the right neighbours and were made for this epoch, level and roster.
    pub fn finish(self, trust: &Trust, keys: &[pb::SignedKey]) -> Result<Mask> {
        if keys.len() != self.neighbours.len() {
            let (found, due) = (keys.len(), self.neighbours.len());
            return Err(Error::failure(format!(
                "the coordinator passed on {found} keys for {due} neighbours"
            )));
        }
        let pair = |((role, adds), key): (&(Role, bool), &pb::SignedKey)| {
            let refuse =
                |why: &str| Error::failure(format!("the key passed on for {role} is refused: {why}"));
            let signer = signer(trust, &self.context, key).map_err(|error| refuse(error.cause()))?;
            if signer.role() != role {
                return Err(refuse(&format!("it is that of {}", signer.role())));
            }
            let public = <[u8; 32]>::try_from(&key.public_key[..]).ok().map(PublicKey::from);
            let pair = public.and_then(|public| self.secret.pair(&public, *adds, &self.context));
            let pair = pair.ok_or_else(|| refuse(UNSOUND))?;
            Ok(if self.binds && !key.binding.is_empty() { pair.bind() } else { pair })
        };
        self.neighbours.iter().zip(keys).map(pair).collect::<Result<_>>().map(Mask::new)
    }

    pub(super) fn statement(&self, public_key: &[u8]) -> Vec<u8> {
        [&self.context, public_key].concat()
    }
}

/// Who made the signatures of `key`.
fn signer(trust: &Trust, context: &[u8; 32], key: &pb::SignedKey) -> Result<Certificate> {
    let statement = [context, &key.public_key[..]].concat();
    let signer = trust.verify_signed(&key.certificate, &statement, &key.signature)?;
    if !key.binding.is_empty() {
        trust.check_signature(&signer, &[BOUND_LABEL, &statement].concat(), &key.binding)?;
    }
    Ok(signer)
}

fn context(epoch: u64, privacy: Privacy, roster: &[&str]) -> [u8; 32] {
    let mut hash = Sha256::new_with_prefix(b"gridshape epoch 1").chain_update(epoch.to_le_bytes());
    for word in [privacy.to_string().as_str()].iter().chain(roster) {
        hash.update((word.len() as u64).to_le_bytes());
        hash.update(word);
    }
    hash.finalize().into()
}
