use std::collections::HashSet;

use gridshape_proto::v1 as pb;

use super::*;
use crate::Privacy;
use crate::identity::{Authority, Identity, Role};

const TERMS: usize = 37;
const ROSTER: [&str; 3] = ["north", "south", "east"];

/// What a mask adds to the next answer.
fn pad(mask: &mut Mask) -> Vec<u8> {
    let mut bytes = vec![0; TERMS * TERM_BYTES];
    mask.apply(&mut bytes);
    bytes
}

fn cancel(masks: &mut [Mask]) -> bool {
    let mut total = [0; TERMS];
    masks.iter_mut().for_each(|mask| sums::add(&mut total, &pad(mask)));
    total == [0; TERMS]
}

fn identities(authority: &Authority) -> [Identity; 3] {
    ROSTER.map(|name| authority.issue(Role::Site(name.to_owned())).unwrap())
}

fn begin(sites: &[Identity], site: usize) -> (Exchange, pb::SignedKey) {
    Exchange::begin(&sites[site], 7, Privacy::Sealed, &ROSTER, site).unwrap()
}

fn epoch(sites: &[Identity]) -> Vec<Mask> {
    let (halves, keys): (Vec<_>, Vec<_>) = (0..3).map(|site| begin(sites, site)).unzip();
    let finish = |(site, half): (usize, Exchange)| {
        let keys: Vec<_> = neighbours(site, 3).into_iter().map(|other| keys[other].clone()).collect();
        half.finish(sites[site].trust(), &keys).unwrap()
    };
    halves.into_iter().enumerate().map(finish).collect()
}

#[test]
fn masks_cancel_round_after_round_but_only_all_together() {
    for sites in [2, 3, 4, 5, 9, 17, 70] {
        let mut masks = deal(sites);
        assert!(cancel(&mut masks) && cancel(&mut masks), "{sites}");
        assert!(!cancel(&mut masks[1..]), "{sites}");
    }
}

#[test]
fn no_term_is_bare_and_no_mask_comes_twice_even_when_an_epoch_is_repeated() {
    let sites = identities(&Authority::generate().unwrap());
    let mut seen = HashSet::from([0]);
    for _restart in 0..3 {
        let mut masks = epoch(&sites);
        for site in [0, 1, 2, 0, 1, 2] {
            assert!(sums::terms(&pad(&mut masks[site])).all(|term| seen.insert(term)));
        }
        assert!(cancel(&mut masks));
    }
}

#[test]
fn the_stream_is_chacha20() {
    // How blocks 0 and 1 begin in the standard test vector, whose key and nonce are zero.
    let stream = pad(&mut Mask::new(vec![Pair { key: [0; 32], adds: true, bound: None }]));
    assert_eq!(
        (&stream[..4], &stream[64..68]),
        (&[0x76, 0xb8, 0xe0, 0xad][..], &[0x9f, 0x07, 0xe7, 0xbe][..])
    );
}

#[test]
fn fewer_colluders_than_the_degree_never_split_the_others() {
    assert_eq!([3, 5, 16, 17, 100, 300].map(|sites| neighbours(1, sites).len()), [2, 4, 4, 6, 8, 10]);
    for sites in [4, 9, 17] {
        let graph: Vec<Vec<usize>> = (0..sites).map(|site| neighbours(site, sites)).collect();
        for colluders in (0u32..1 << sites).filter(|set| (set.count_ones() as usize) < graph[0].len()) {
            let (mut reached, mut open) = (colluders, vec![colluders.trailing_ones() as usize]);
            while let Some(site) = open.pop() {
                reached |= 1 << site;
                open.extend(graph[site].iter().filter(|&other| reached & 1 << other == 0));
            }
            assert_eq!(reached, (1 << sites) - 1, "{colluders:b}");
        }
    }
}

#[test]
fn a_coordinator_cannot_pass_off_other_keys() {
    let sites = identities(&Authority::generate().unwrap());
    let (south, east) = (begin(&sites, 1).1, begin(&sites, 2).1);
    let refusal = |keys: &[pb::SignedKey]| {
        begin(&sites, 0).0.finish(sites[0].trust(), keys).err().expect("it was accepted").to_string()
    };
    let instead = |key: pb::SignedKey| refusal(&[key, east.clone()]);
    let made_for =
        |epoch, privacy, roster: &[&str]| Exchange::begin(&sites[1], epoch, privacy, roster, 1).unwrap().1;

    assert!(refusal(&[]).contains("0 keys for 2"));
    assert!(instead(east.clone()).contains("that of site \"east\""));
    assert!(instead(begin(&identities(&Authority::generate().unwrap()), 1).1).contains("another authority"));
    assert!(instead(pb::SignedKey { public_key: vec![9; 32], ..south.clone() }).contains("did not sign"));
    assert!(instead(made_for(8, Privacy::Sealed, &ROSTER)).contains("did not sign"));
    assert!(instead(made_for(7, Privacy::Masked, &ROSTER)).contains("did not sign"));
    assert!(instead(made_for(7, Privacy::Sealed, &ROSTER[..2])).contains("did not sign"));

    let signature = sites[1].sign(&begin(&sites, 1).0.statement(&[0; 32])).unwrap();
    assert!(instead(pb::SignedKey { public_key: vec![0; 32], signature, ..south }).contains("not a sound"));
}
