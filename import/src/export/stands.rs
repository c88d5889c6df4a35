//! Where each site stands in the grid files, and which of their units it replaces.
//!
//! A study does not list those units, and may have been written by other means than `import`. They show in what it
//! lacks: the machines of a bus on which it has no generator, and the other units whose output a site gives.

use std::collections::{HashMap, HashSet};

use gridshape_common::{Error, Result};
use gridshape_grid::detailed::{Grid, Site};

use super::SiteUnit;
use crate::case::{Case, Unit};
use crate::dynamics::{machines, typical};
use crate::load::Loaded;
use crate::summary::{count, figure, listed, short};

/// The files differ from the study if a total, or a site's output over its rating, differs by more than this.
const DIFFERENCE: f64 = 0.01;
/// A new unit's id is one of the first, then one of the second. None reads as a number.
const ID_LETTERS: [&str; 2] = ["GHIJKLMNOP", "F123456789ABCDEGHIJKLMNOPQRSTUVWXYZ"];

/// A site in the grid files.
pub(super) struct Stand<'a> {
    pub site: &'a Site,
    pub bus: u64,
    pub id: String,
    pub mva: f64,
    pub replaced: Vec<&'a Unit>,
}

impl Stand<'_> {
    pub fn unit(&self) -> SiteUnit {
        let (site, replaces) =
            (self.site.place.name.clone(), self.replaced.iter().map(|unit| unit.name()).collect());
        SiteUnit { site, bus: self.bus, id: self.id.clone(), mva: self.mva, replaces }
    }
}

/// Each site's stand, with an id that is not `taken`.
pub(super) fn find<'a>(
    study: &'a Grid,
    loaded: &'a Loaded,
    mut taken: HashSet<(u64, String)>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Stand<'a>>> {
    let (case, nodes) = (&loaded.network.case, &loaded.network.nodes);
    let node = |bus: u64| {
        nodes.get(&bus).copied().ok_or_else(|| {
            Error::input(format!(
                "the study has a machine or a site on bus {bus}, which is no live bus of this grid"
            ))
            .remedy("give the files that the study was imported from")
        })
    };
    let generating =
        study.generators.iter().map(|generator| node(generator.bus)).collect::<Result<HashSet<_>>>()?;
    let mut free: HashMap<usize, Vec<&Unit>> = HashMap::new();
    case.units.iter().for_each(|unit| free.entry(unit.node).or_default().push(unit));
    // Of the sites on one bus, that with an output has the first claim to its units.
    let mut order: Vec<usize> = (0..study.sites.len()).collect();
    order.sort_by_key(|&k| study.sites[k].output == [0.0; 2]);
    let mut replaced = vec![Vec::new(); order.len()];
    for k in order {
        let (site, node) = (&study.sites[k], node(study.sites[k].place.bus)?);
        let here = free.entry(node).or_default();
        replaced[k] =
            claim(site.output.map(|power| power * study.base_mva), here, generating.contains(&node), case);
        here.retain(|unit| !replaced[k].iter().any(|gone| std::ptr::eq(*gone, *unit)));
    }
    let stand = |(site, replaced): (&'a Site, Vec<&'a Unit>)| {
        let bus = replaced.first().map_or(site.place.bus, |unit| unit.bus);
        Ok(Stand {
            site,
            bus,
            id: new_id(bus, &mut taken)?,
            mva: short(site.rating * study.base_mva),
            replaced,
        })
    };
    let stands = study.sites.iter().zip(replaced).map(stand).collect::<Result<Vec<_>>>()?;
    compare(study, case, &stands, &free.into_values().flatten().collect::<Vec<_>>(), warnings);
    Ok(stands)
}

/// Those of the units `here` that a site with this `output`, in MW and Mvar, has replaced.
fn claim<'a>(output: [f64; 2], here: &[&'a Unit], machines_stay: bool, case: &Case) -> Vec<&'a Unit> {
    // Beside the machines: nothing, the inverter plants, what `--typical` takes for machines, or all that generates.
    let kinds: [&dyn Fn(&Unit) -> bool; 4] =
        [&|_| false, &|unit| unit.inverter, &|unit| typical::may_be_machine(case, unit), &|unit| {
            !unit.not_a_machine
        }];
    let choices = kinds.map(|goes| {
        let goes = |unit: &&Unit| if unit.machine.is_some() { !machines_stay } else { goes(unit) };
        here.iter().copied().filter(goes).collect::<Vec<_>>()
    });
    let misfit = |units: &[&Unit]| {
        let given = units.iter().map(|unit| unit.power * case.base_mva).sum::<num_complex::Complex64>();
        // Programs share a bus's reactive power differently, so it only settles a tie.
        (given.re - output[0]).abs() + 1e-3 * (given.im - output[1]).abs()
    };
    choices.into_iter().min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or_default()
}

fn new_id(bus: u64, taken: &mut HashSet<(u64, String)>) -> Result<String> {
    let [first, second] = ID_LETTERS.map(str::chars);
    let mut ids = first.flat_map(|a| second.clone().map(move |b| format!("{a}{b}")));
    ids.find(|id| taken.insert((bus, id.clone()))).ok_or_else(|| {
        Error::input(format!("bus {bus} has no id left for another unit"))
            .remedy("put the site on another bus")
    })
}

/// Says where the files, with the units that `stay`, are not the study's grid.
fn compare(study: &Grid, case: &Case, stands: &[Stand], stay: &[&Unit], warnings: &mut Vec<String>) {
    if case.frequency_hz.unwrap_or(60.0) != study.frequency_hz {
        warnings.push(format!(
            "The RAW file does not state the study's {} Hz. Set that frequency in the simulator.",
            study.frequency_hz
        ));
    }
    let moved = stands.iter().filter(|stand| {
        let output: f64 = stand.replaced.iter().map(|unit| unit.power.re * case.base_mva).sum();
        (output - stand.site.output[0] * study.base_mva).abs() > DIFFERENCE * stand.mva
    });
    let moved: Vec<&str> = moved.map(|stand| stand.site.place.name.as_str()).collect();
    if !moved.is_empty() {
        warnings.push(format!(
            "The RAW file's dispatch is kept, and is not the study's, at {}: {}.",
            count(moved.len(), "site"),
            listed(moved)
        ));
    }
    let in_files = stay.iter().flat_map(|unit| machines(std::slice::from_ref(*unit)));
    let in_files =
        in_files.map(|(unit, own)| [own.inertia_constant * own.mva, unit.power.re * case.base_mva]);
    let in_study =
        study.generators.iter().map(|own| [own.inertia / 2.0, own.output[0]].map(|x| x * study.base_mva));
    let add = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a + c, b + d];
    let (in_files, in_study) = (in_files.fold([0.0; 2], add), in_study.fold([0.0; 2], add));
    if in_files.iter().zip(in_study).any(|(files, study)| (files - study).abs() > DIFFERENCE * study.abs()) {
        let [files, study] = [in_files, in_study]
            .map(|[energy, output]| format!("{} MW·s and {} MW", figure(energy), figure(output)));
        warnings.push(format!(
            "The machines have {files} in these files, and {study} in the study. It was made from other files, or \
             with --typical, whose values are not exported."
        ));
    }
}
