//! Pairwise masks, which hide each site's terms and cancel in the sum.
//!
//! Neighbours i < j share a key `HKDF-SHA256(X25519(a_i, a_j))`. For the k-th answer of an epoch, i adds
//! `ChaCha20(key, nonce k)` to its terms and j subtracts it, modulo 2¹²⁸. A [`Mask`] counts k itself and can be
//! neither copied nor stored, so no mask is used twice.
//!
//! Neighbours that both *bind* their masks take each answer's key from the pair's key and a running digest of all
//! that an honest coordinator sends alike to every site. Once two of them were told different things, their masks
//! no longer cancel, and the sum stays hidden for the rest of the epoch.

mod binding;
mod exchange;
#[cfg(test)]
mod tests;

pub use exchange::Exchange;

use chacha20::cipher::StreamCipher;
use chacha20::{ChaCha20, KeyIvInit};
use gridshape_proto::v1 as pb;
use hkdf::Hkdf;
use sha2::Sha256;
use x25519_dalek::{PublicKey, ReusableSecret};

use crate::sums::{self, TERM_BYTES};
use binding::Binding;

const KEY_LABEL: &[u8] = b"gridshape pairwise mask 1";
const BOUND_LABEL: &[u8] = b"gridshape bound mask 1";

/// The sites with which `site` shares masks, in rising order: 2⌈log₄ `sites`⌉ of them, and at least 4 if there are.
///
/// They are its nearest on a ring. That is a Harary graph, which stays connected when fewer sites than its
/// degree are taken out: so many can collude, and learn only the sum of all the others.
pub fn neighbours(site: usize, sites: usize) -> Vec<usize> {
    let reach = sites.next_power_of_two().ilog2().div_ceil(2).max(2) as usize;
    let distance = |other: usize| site.abs_diff(other).min(sites - site.abs_diff(other));
    (0..sites).filter(|&other| (1..=reach).contains(&distance(other))).collect()
}

/// One mask for each of `sites` that live in one process, and so need no certificates.
pub fn deal(sites: usize) -> Vec<Mask> {
    let secrets: Vec<Secret> = (0..sites).map(|_| Secret::draw()).collect();
    let mask = |site: usize| {
        let pair = |other: usize| secrets[site].pair(&secrets[other].public, site < other, &[]);
        Mask::new(neighbours(site, sites).into_iter().filter_map(pair).collect())
    };
    (0..sites).map(mask).collect()
}

/// One site's masks for one epoch.
pub struct Mask {
    pairs: Vec<Pair>,
    used: u64,
    binding: Binding,
}

impl Mask {
    fn new(pairs: Vec<Pair>) -> Self {
        Self { pairs, used: 0, binding: Binding::default() }
    }

    /// Binds the masks to the run and to the checkpoint that it goes on from.
    pub fn bind_to_epoch(&mut self, welcome: &pb::Welcome, epoch: &pb::Epoch) {
        self.binding.add_epoch(welcome, epoch);
    }

    /// Binds the masks from now on to `work`, which the next answer is to.
    pub fn bind_to_work(&mut self, work: &pb::Work) {
        self.binding.add_work(work);
    }

    /// Masks the terms of the next answer. Every site must call it once for each round.
    pub fn apply(&mut self, terms: &mut [u8]) {
        let mut nonce = [0; 12];
        nonce[..8].copy_from_slice(&self.used.to_le_bytes());
        self.used += 1;
        let mut stream = vec![0; terms.len()];
        for pair in &self.pairs {
            let key = pair.bound.as_ref().map_or(pair.key, |secret| self.binding.key(secret));
            ChaCha20::new(&key.into(), &nonce.into()).write_keystream(&mut stream);
            if pair.adds {
                combine(terms, &stream, i128::wrapping_add);
            } else {
                combine(terms, &stream, i128::wrapping_sub);
            }
        }
    }
}

fn combine(terms: &mut [u8], stream: &[u8], operation: impl Fn(i128, i128) -> i128) {
    for (term, mask) in terms.as_chunks_mut::<TERM_BYTES>().0.iter_mut().zip(sums::terms(stream)) {
        *term = operation(i128::from_le_bytes(*term), mask).to_le_bytes();
    }
}

/// What two neighbours share.
struct Pair {
    key: [u8; 32],
    adds: bool,
    /// Where both bind their masks, the secret from which each answer's key is drawn.
    bound: Option<Hkdf<Sha256>>,
}

impl Pair {
    fn bind(self) -> Self {
        Self { bound: Some(Hkdf::new(Some(BOUND_LABEL), &self.key)), ..self }
    }
}

/// One site's X25519 key for one epoch.
struct Secret {
    secret: ReusableSecret,
    public: PublicKey,
}

impl Secret {
    fn draw() -> Self {
        let secret = ReusableSecret::random();
        Self { public: PublicKey::from(&secret), secret }
    }

    /// `None` for a key of small order, with which anyone could compute the mask.
    fn pair(&self, other: &PublicKey, adds: bool, context: &[u8]) -> Option<Pair> {
        let shared = Some(self.secret.diffie_hellman(other)).filter(|shared| shared.was_contributory())?;
        let (first, second) = if adds { (&self.public, other) } else { (other, &self.public) };
        let mut key = [0; 32];
        Hkdf::<Sha256>::new(Some(context), shared.as_bytes())
            .expand_multi_info(&[KEY_LABEL, first.as_bytes(), second.as_bytes()], &mut key)
            .ok()?;
        Some(Pair { key, adds, bound: None })
    }
}
