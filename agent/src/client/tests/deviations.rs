//! Three real sessions, and a coordinator that tells them different things to single one out.

use super::*;

/// Sessions in one sealed epoch, which the coordinator may have announced as `revision`.
fn sites(revision: u32) -> Vec<Session<'static>> {
    let (north, authority) = north();
    let Body::Welcome(welcome) = welcome(Privacy::Sealed, &ROSTER) else { unreachable!() };
    let join = |name: &str| {
        let identity = authority.issue(Role::Site(name.into())).unwrap();
        let mut session = session(&Agent { name: name.into(), identity, ..north.clone() }, None);
        match play(&mut session, &[Body::Welcome(pb::Welcome { revision, ..welcome.clone() }), epoch(0, &[])])
        {
            Ok(Some(from_site::Body::Ready(ready))) => (session, ready.key.unwrap()),
            other => panic!("{other:?}"),
        }
    };
    let (mut sessions, keys): (Vec<_>, Vec<_>) = ROSTER.into_iter().map(join).unzip();
    for (site, session) in sessions.iter_mut().enumerate() {
        let keys = gridshape_common::masks::neighbours(site, 3).into_iter().map(|other| keys[other].clone());
        play(session, &[Body::Peers(pb::Peers { keys: keys.collect() }), begin()]).unwrap();
    }
    sessions
}

fn offer(amount: f64) -> pb::Offer {
    pb::Offer { direction: pb::Direction::Inertia.into(), amount, keep_limits: false }
}

/// The sum of the sites' offers of inertia, when each is asked for its own amount.
fn offered(sessions: &mut [Session<'_>], amounts: [f64; 3]) -> f64 {
    let mut total = [0];
    for (session, amount) in sessions.iter_mut().zip(amounts) {
        match play(session, &[work(Order::Offer(offer(amount)), 0, 0)]) {
            Ok(Some(from_site::Body::Answer(answer))) => sums::add(&mut total, &answer.sums),
            other => panic!("{other:?}"),
        }
    }
    sums::decode(&total, 64)[0]
}

#[test]
fn unequal_orders_leave_the_sum_masked_from_then_on() {
    // Each site stands at one unit of inertia, and can go up to 3.125 / 2.
    let room = 0.5625;
    assert_eq!(offered(&mut sites(0), [9.0, 0.0, 0.0]), room, "masks that are not bound give one site away");

    let mut bound = sites(1);
    assert_eq!(offered(&mut bound, [9.0; 3]), 3.0 * room);
    assert!(offered(&mut bound, [9.0, 0.0, 0.0]).abs() > 1e6);
    assert!(offered(&mut bound, [9.0; 3]).abs() > 1e6);
}

#[test]
fn orders_out_of_turn_are_refused() {
    let order = |order| work(order, 0, 0);
    let (ask, reach) = (order(Order::Offer(offer(9.0))), order(Order::Reach(pb::Reach {})));
    let shift = |amount| order(Order::Shift(pb::Shift { offer: Some(offer(amount)), fraction: 1.0 }));
    let in_turn = vec![ask.clone(), shift(9.0), reach.clone()];
    assert!(play(&mut sites(1)[0], &in_turn).is_ok());
    let iterate = order(Order::Iterate(pb::Iterate::default()));
    for script in [vec![reach], vec![ask, shift(8.0)], vec![iterate], [in_turn, vec![begin()]].concat()] {
        assert!(play(&mut sites(1)[0], &script).unwrap_err().contains("an order out of turn"));
    }
}

#[test]
fn a_site_that_demands_bound_masks_takes_no_others_and_is_never_left_alone() {
    let (mut agent, authority) = north();
    let masked = welcome(Privacy::Masked, &ROSTER);
    let alone = play(&mut session(&agent, None), &[masked.clone(), epoch(0, &[1, 2])]);
    assert!(alone.unwrap_err().contains("no other site"));

    agent.private.bound_masks = true;
    let refusal = |script: &[Body]| play(&mut session(&agent, None), script).unwrap_err();
    let Body::Welcome(new) = masked.clone() else { unreachable!() };
    assert!(
        refusal(&[Body::Welcome(pb::Welcome { revision: 0, ..new })]).contains("the coordinator does not")
    );
    assert!(refusal(&[welcome(Privacy::Masked, &ROSTER[..1])]).contains("alone in the run"));
    let stripped = [masked, epoch(0, &[]), peers(&authority, Privacy::Masked)];
    assert!(refusal(&stripped).contains("site \"south\" does not offer them"));
}
