//! A running digest of all that an honest coordinator sends alike to every site.

use gridshape_proto::v1::{self as pb, task::Order};
use hkdf::Hkdf;
use prost::Message;
use sha2::{Digest, Sha256};

#[derive(Default)]
pub struct Binding {
    digest: [u8; 32],
    /// A sealed coordinator evaluates nothing, so only a site's start may be its own.
    sealed: bool,
}

impl Binding {
    pub fn add_epoch(&mut self, welcome: &pb::Welcome, epoch: &pb::Epoch) {
        self.sealed = welcome.privacy() == pb::Privacy::Sealed;
        let mut common = pb::Welcome { bus: 0, ..welcome.clone() };
        if let Some(terms) = common.terms.as_mut().filter(|terms| terms.code.is_some() && !self.sealed) {
            (terms.share, terms.unit, terms.code) = (None, None, Some(pb::CodeTerms::default()));
        }
        self.add(&common);
        self.add(epoch);
    }

    pub fn add_work(&mut self, work: &pb::Work) {
        let mut common = work.clone();
        for task in common.round.iter_mut().flat_map(|round| &mut round.tasks) {
            match &mut task.order {
                Some(Order::Begin(begin)) => (begin.settings, begin.model) = (None, None),
                _ if self.sealed => {}
                Some(Order::Convexify(convexify)) => convexify.slopes.fill(pb::Settings::default()),
                Some(Order::Gauge(gauge)) => gauge.peak = 0.0,
                _ => {}
            }
            if let Some(verdict) = task.verdict.as_mut().filter(|_| !self.sealed) {
                (verdict.gradient, verdict.bending) = (None, None);
            }
        }
        self.add(&common);
    }

    /// The key of the next answer, for the pair with this `secret`.
    pub fn key(&self, secret: &Hkdf<Sha256>) -> [u8; 32] {
        let mut key = [0; 32];
        secret.expand(&self.digest, &mut key).expect("one block is within the reach of HKDF");
        key
    }

    fn add(&mut self, message: &impl Message) {
        self.digest =
            Sha256::new_with_prefix(self.digest).chain_update(message.encode_to_vec()).finalize().into();
    }
}
