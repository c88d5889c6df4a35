//! The live network: one island, with the buses that no impedance separates merged into nodes.

use std::collections::{HashMap, HashSet};

use gridshape_common::{Error, Result};
use num_complex::Complex64;

use crate::case::{Branch, Bus, Case, Role, Unit};
use crate::summary::{Summary, count, figure, listed};

/// One island of a case, with all its equipment in service.
#[derive(Debug)]
pub(crate) struct Network {
    /// Its `buses` are the nodes.
    pub case: Case,
    /// The node of each bus of the island.
    pub nodes: HashMap<u64, usize>,
    /// The bus and id of each unit that is out of service or outside the island.
    pub idle: HashSet<(u64, String)>,
}

/// The island that holds the `sites`, or with none named, the most generation.
pub(crate) fn live_network(mut case: Case, sites: &[u64], summary: &mut Summary) -> Result<Network> {
    // Buses that are added later must not take the number of one that is dropped or merged.
    case.highest_number();
    switch_off_the_dead(&mut case, summary);
    let islands = groups(&case, |_| true, 0..case.buses.len());
    let island = choose_island(&case, &islands, sites)?;
    let kept: Vec<bool> = islands.iter().map(|member| member.root == island).collect();
    report_other_islands(&case, &kept, summary);
    case.branches.retain(|branch| kept[branch.ends[0]]);
    let (running, idle): (Vec<Unit>, Vec<Unit>) =
        std::mem::take(&mut case.units).into_iter().partition(|unit| unit.in_service && kept[unit.node]);
    case.units = running;
    let nodes = merge_jumpers(&mut case, &kept, summary)?;
    Ok(Network { case, nodes, idle: idle.into_iter().map(|unit| (unit.bus, unit.id)).collect() })
}

fn switch_off_the_dead(case: &mut Case, summary: &mut Summary) {
    let dead = |node: usize| case.buses[node].role == Role::Isolated;
    let isolated: Vec<u64> =
        (0..case.buses.len()).filter(|&k| dead(k)).map(|k| case.buses[k].number).collect();
    if !isolated.is_empty() {
        let buses = count(isolated.len(), "isolated bus");
        summary.dropped.push(format!("{buses}, with all equipment there: {}.", listed(isolated)));
    }
    let branches = case.branches.len();
    case.branches.retain(|branch| branch.in_service && !branch.ends.into_iter().any(dead));
    case.units.iter_mut().for_each(|unit| unit.in_service &= !dead(unit.node));
    let (open, off) = (branches - case.branches.len(), case.units.iter().filter(|u| !u.in_service).count());
    if open + off > 0 {
        summary.dropped.push(format!(
            "Out of service: {} and {}.",
            count(open, "branch"),
            count(off, "unit")
        ));
    }
}

/// A bus's place in a group of joined buses.
#[derive(Clone, Copy)]
struct Member {
    root: usize,
    /// Its voltage over the root's, were the joining branches ideal.
    ratio: Complex64,
}

/// Groups the buses along the branches that `joins` accepts. A group's root is its first bus in `order`.
fn groups(case: &Case, joins: impl Fn(&Branch) -> bool, order: impl Iterator<Item = usize>) -> Vec<Member> {
    let mut neighbours = vec![Vec::new(); case.buses.len()];
    for branch in case.branches.iter().filter(|branch| joins(branch)) {
        let [from, to] = branch.ends;
        neighbours[from].push((to, branch.ratio.inv()));
        neighbours[to].push((from, branch.ratio));
    }
    let mut members = vec![None; case.buses.len()];
    for root in order {
        let mut reached = vec![(root, Complex64::ONE)];
        while let Some((bus, ratio)) = reached.pop() {
            if members[bus].is_none() {
                members[bus] = Some(Member { root, ratio });
                reached.extend(neighbours[bus].iter().map(|&(next, step)| (next, ratio * step)));
            }
        }
    }
    members.into_iter().flatten().collect()
}

/// For each bus, one of those that no impedance separates from it. They all have the same one.
pub(crate) fn nodes(case: &Case) -> Vec<usize> {
    let live = |branch: &Branch| branch.ends.iter().all(|&end| case.buses[end].role != Role::Isolated);
    let joins = |branch: &Branch| branch.in_service && live(branch) && case.is_jumper(branch);
    groups(case, joins, 0..case.buses.len()).iter().map(|member| member.root).collect()
}

fn choose_island(case: &Case, islands: &[Member], sites: &[u64]) -> Result<usize> {
    let index: HashMap<u64, usize> = case.buses.iter().enumerate().map(|(k, bus)| (bus.number, k)).collect();
    let mut size = vec![(0, 0.0, 0); islands.len()];
    islands.iter().for_each(|member| size[member.root].2 += 1);
    for unit in case.units.iter().filter(|unit| unit.in_service) {
        let root = islands[unit.node].root;
        size[root] = (usize::from(size[root].2 > 1), size[root].1 + unit.power.re.abs(), size[root].2);
    }
    let mut chosen = None;
    for &site in sites {
        let refuse = |why: String| Error::input(format!("a site is on bus {site}, which {why}"));
        let &bus = index.get(&site).ok_or_else(|| {
            let nearest = index.keys().min_by_key(|number| (number.abs_diff(site), **number)).unwrap_or(&0);
            refuse("is not in the grid".into()).remedy(format!("the nearest bus number is {nearest}"))
        })?;
        if size[islands[bus].root].0 == 0 {
            return Err(refuse("no branch in service joins to a running unit".into())
                .remedy("choose a bus of the live network"));
        }
        if *chosen.get_or_insert(islands[bus].root) != islands[bus].root {
            return Err(refuse(format!("is not on the same island as bus {}", sites[0]))
                .remedy("make one study for each island"));
        }
    }
    let live = (0..size.len()).filter(|&root| size[root].0 > 0);
    let largest = || live.max_by(|&a, &b| size[a].1.total_cmp(&size[b].1).then(size[a].2.cmp(&size[b].2)));
    chosen.or_else(largest).ok_or_else(|| {
        Error::input("no running unit is joined to another bus by a branch in service")
            .remedy("check that the file holds a whole case")
    })
}

fn report_other_islands(case: &Case, kept: &[bool], summary: &mut Summary) {
    let outside = case.buses.iter().zip(kept).filter(|(bus, kept)| !**kept && bus.role != Role::Isolated);
    let outside: Vec<u64> = outside.map(|(bus, _)| bus.number).collect();
    if outside.is_empty() {
        return;
    }
    let units = case.units.iter().filter(|unit| unit.in_service && !kept[unit.node]);
    summary.dropped.push(format!(
        "{} on other islands, with {} MW of generation: {}.",
        count(outside.len(), "bus"),
        figure(units.map(|unit| unit.power.re).sum::<f64>() * case.base_mva),
        listed(outside),
    ));
}

/// Replaces the `kept` buses by nodes, and returns each one's node.
fn merge_jumpers(case: &mut Case, kept: &[bool], summary: &mut Summary) -> Result<HashMap<u64, usize>> {
    // A node takes the number of a bus with a unit, where it has one.
    let members = groups(
        case,
        |branch| case.is_jumper(branch),
        case.units.iter().map(|unit| unit.node).chain(0..kept.len()),
    );
    let buses = std::mem::take(&mut case.buses);
    let mut node = vec![0; buses.len()];
    for k in (0..buses.len()).filter(|&k| kept[k] && members[k].root == k) {
        node[k] = case.buses.len();
        case.buses.push(buses[k].clone());
    }
    let mut merged = Vec::new();
    for k in (0..buses.len()).filter(|&k| kept[k] && members[k].root != k) {
        node[k] = node[members[k].root];
        absorb(&mut case.buses[node[k]], &buses[k], members[k].ratio);
        merged.push(format!("{} into {}", buses[k].number, case.buses[node[k]].number));
    }
    for unit in &mut case.units {
        unit.setpoint = unit.setpoint.map(|voltage| voltage / members[unit.node].ratio.norm());
        unit.node = node[unit.node];
    }
    for branch in std::mem::take(&mut case.branches) {
        let [from, to] = branch.ends.map(|end| members[end].ratio);
        let (ends, ratio) = (branch.ends.map(|end| node[end]), branch.ratio * to / from);
        let shunts = branch.shunts.map(|shunt| shunt * to.norm_sqr());
        if !case.is_jumper(&branch) {
            case.branches.push(Branch {
                ends,
                ratio,
                shunts,
                impedance: branch.impedance / to.norm_sqr(),
                ..branch
            });
        } else if (ratio - 1.0).norm() < 1e-9 {
            case.buses[ends[0]].add_shunt(shunts[0] + shunts[1]);
        } else {
            let [from, to] = branch.ends.map(|end| buses[end].number);
            return Err(Error::input(format!(
                "paths of no impedance join buses {from} and {to} at two ratios"
            ))
            .remedy("give the transformers between them their impedances"));
        }
    }
    if !merged.is_empty() {
        summary.assumed.push(format!(
            "Buses joined by a closed switch or a branch of no impedance are one. Merged: {}.",
            listed(merged)
        ));
    }
    Ok((0..buses.len()).filter(|&k| kept[k]).map(|k| (buses[k].number, node[k])).collect())
}

/// Moves onto `node` all that stands on `bus`, whose voltage is `ratio` times the node's.
fn absorb(node: &mut Bus, bus: &Bus, ratio: Complex64) {
    let (ratio, turn) = ratio.to_polar();
    if bus.role == Role::Swing && node.role != Role::Swing || bus.has_voltage() && !node.has_voltage() {
        (node.magnitude, node.angle) = (bus.magnitude / ratio, bus.angle - turn);
    }
    node.role = node.role.max(bus.role);
    node.shunt += bus.shunt * ratio * ratio;
    node.fixed += bus.fixed;
    node.held = node.held.or(bus.held.map(|voltage| voltage / ratio));
    for (power, (total, part)) in (0..).zip(node.demand.iter_mut().zip(bus.demand)) {
        *total += part * ratio.powi(power);
    }
}

/// Moves each machine whose record holds a step-up transformer to a bus of its own behind it, unless it stands on
/// one of the `sites`. The operating point is settled, and stays as it is.
pub(crate) fn add_step_ups(network: &mut Network, sites: impl Iterator<Item = u64>, summary: &mut Summary) {
    let taken: HashSet<usize> = sites.map(|bus| network.nodes[&bus]).collect();
    let (case, mut moved) = (&mut network.case, Vec::new());
    for k in 0..case.units.len() {
        let unit = &case.units[k];
        if unit.step_up == 0.0 || unit.machine.is_none() || taken.contains(&unit.node) {
            continue;
        }
        let (node, ratio) = (unit.node, unit.step_up_ratio.unwrap_or(1.0));
        let (impedance, outer) =
            (Complex64::new(unit.step_up_resistance, unit.step_up), case.buses[node].voltage() / ratio);
        let terminal = outer + impedance * (unit.power / outer).conj();
        let inner = case.add_inner_bus();
        (case.buses[inner].magnitude, case.buses[inner].angle) = terminal.to_polar();
        case.branches.push(Branch { ratio: ratio.into(), ..Branch::new([node, inner], impedance) });
        case.units[k].node = inner;
        moved.push(format!("{} on bus {}", case.units[k].name(), case.buses[inner].number));
    }
    if !moved.is_empty() {
        summary.read.push(format!(
            "A step-up transformer in a generator record is a branch, with its machine on a new bus: {}.",
            listed(moved)
        ));
    }
}
