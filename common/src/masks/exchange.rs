//! Agreeing on masks through a coordinator that must not learn them.

use gridshape_proto::v1 as pb;
use sha2::{Digest, Sha256};
use x25519_dalek::PublicKey;

use super::{Mask, Secret, neighbours};
use crate::identity::{Identity, Role, Trust};
use crate::{Error, Privacy, Result};

/// One site's half of an epoch's key exchange.
pub struct Exchange {
    secret: Secret,
    /// What both ends of a pair must agree on: the epoch, the level and the roster.
    context: [u8; 32],
    /// Each neighbour's role, and whether it comes after this site.
    neighbours: Vec<(Role, bool)>,
}

impl Exchange {
    /// Draws a key for the site at index `site` of `roster`, and signs it for its neighbours.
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
        };
        let public_key = exchange.secret.public.as_bytes().to_vec();
        let signature = identity.sign(&exchange.statement(&public_key))?;
        let certificate = identity.certificate().der().to_vec();
        Ok((exchange, pb::SignedKey { public_key, certificate, signature }))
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
            let signer = trust
                .verify_signed(&key.certificate, &self.statement(&key.public_key), &key.signature)
                .map_err(|error| refuse(error.cause()))?;
            if signer.role() != role {
                return Err(refuse(&format!("it is that of {}", signer.role())));
            }
            let public = <[u8; 32]>::try_from(&key.public_key[..]).ok().map(PublicKey::from);
            let pair = public.and_then(|public| self.secret.pair(&public, *adds, &self.context));
            pair.ok_or_else(|| refuse("it is not a sound X25519 key"))
        };
        self.neighbours.iter().zip(keys).map(pair).collect::<Result<_>>().map(Mask::new)
    }

    pub(super) fn statement(&self, public_key: &[u8]) -> Vec<u8> {
        [&self.context, public_key].concat()
    }
}

fn context(epoch: u64, privacy: Privacy, roster: &[&str]) -> [u8; 32] {
    let mut hash = Sha256::new_with_prefix(b"gridshape epoch 1").chain_update(epoch.to_le_bytes());
    for word in [privacy.to_string().as_str()].iter().chain(roster) {
        hash.update((word.len() as u64).to_le_bytes());
        hash.update(word);
    }
    hash.finalize().into()
}
