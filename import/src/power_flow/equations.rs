//! The power flow's equations, solved by Newton's method on a sparse Jacobian in angles and logarithms of magnitudes.

use std::cell::OnceCell;
use std::collections::VecDeque;

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat, Triplet};
use num_complex::Complex64;

use crate::case::{Branch, COLLAPSED_VOLTAGE, Case, Role};

/// After a step this short only rounding is left: with new factors, whose convergence is quadratic, and with old ones.
const LAST_STEP: [f64; 2] = [1e-8, 1e-11];
/// The Jacobian's factors serve again while steps are shorter than this, and each is this share of the last or less.
const REUSED: [f64; 2] = [0.01, 0.1];
/// Longer steps are scaled down, since the linear model means nothing that far away.
const LONGEST_STEP: f64 = 0.5;
/// A solvable case takes under twenty.
const MOST_ITERATIONS: usize = 40;

/// Each node's angle and magnitude.
pub(super) type Voltages = Vec<[f64; 2]>;
type Entry = Triplet<usize, usize, f64>;

/// The power balance of every node, and which of its two voltages are unknown.
pub(super) struct Equations<'a> {
    case: &'a Case,
    /// The bus admittance matrix; entries in one place add.
    admittance: Vec<(usize, usize, Complex64)>,
    generation: Vec<Complex64>,
    pub setpoints: Vec<Option<f64>>,
    /// The places of a node's angle and magnitude among the unknowns, and of its P and Q among the equations.
    places: Vec<[Option<usize>; 2]>,
    unknowns: usize,
    jacobian: Sparse,
}

impl<'a> Equations<'a> {
    pub fn new(case: &'a Case) -> Self {
        Self::among(case, |_| true)
    }

    /// The equations of the nodes that are `free`. The others keep their voltages.
    fn among(case: &'a Case, free: impl Fn(usize) -> bool) -> Self {
        let admittance =
            case.branches.iter().flat_map(Branch::admittances).filter(|term| free(term.0)).collect();
        let mut generation = vec![Complex64::ZERO; case.buses.len()];
        let mut setpoints: Vec<Option<f64>> = case.buses.iter().map(|bus| bus.held).collect();
        for unit in case.units.iter().rev() {
            generation[unit.node] += unit.power;
            let fallback = (case.buses[unit.node].role == Role::Swing).then_some(1.0);
            setpoints[unit.node] = unit.setpoint.or(setpoints[unit.node]).or(fallback);
        }
        let mut next = 0..;
        let mut place = |unknown: bool| if unknown { next.next() } else { None };
        let unknown =
            |k: usize| [case.buses[k].role != Role::Swing, setpoints[k].is_none()].map(|is| is && free(k));
        let places = (0..case.buses.len()).map(|node| unknown(node).map(&mut place)).collect();
        Self {
            case,
            admittance,
            generation,
            setpoints,
            places,
            unknowns: next.start,
            jacobian: Sparse::default(),
        }
    }

    /// The file's voltages. If it was `solved_once`, the few that it lacks, such as star points, follow from the rest.
    pub fn stored(&self, solved_once: bool) -> Option<Voltages> {
        let buses = &self.case.buses;
        let mut voltages: Voltages = buses.iter().map(|bus| [bus.angle, bus.magnitude]).collect();
        let mut known: Vec<bool> = buses.iter().map(|bus| bus.has_voltage()).collect();
        if !known.contains(&false) || !solved_once {
            return (!known.contains(&false)).then_some(voltages);
        }
        let mut neighbours = vec![Vec::new(); buses.len()];
        for Branch { ends: [from, to], ratio, .. } in &self.case.branches {
            neighbours[*from].push((*to, ratio.inv()));
            neighbours[*to].push((*from, *ratio));
        }
        let mut reached: VecDeque<usize> = (0..buses.len()).filter(|&node| known[node]).collect();
        while let Some(node) = reached.pop_front() {
            for &(next, ratio) in &neighbours[node] {
                if !std::mem::replace(&mut known[next], true) {
                    let magnitude = self.setpoints[next].unwrap_or(voltages[node][1] * ratio.norm());
                    voltages[next] = [voltages[node][0] + ratio.arg(), magnitude];
                    reached.push_back(next);
                }
            }
        }
        Self::among(self.case, |node| !buses[node].has_voltage())
            .converge(voltages.clone())
            .or(Some(voltages))
    }

    /// Newton's first step from the `voltages`, unless the Jacobian is singular.
    pub fn first_step(&self, voltages: &Voltages) -> Option<Step> {
        self.step(voltages, self.factors(voltages)?)
    }

    /// The solution at the setpoints, from the `stored` voltages or else from a DC power flow. One with a branch past
    /// its limit of stability is taken only if there is no other. With none, the worst mismatch at the start.
    pub fn solve(&self, stored: Option<Voltages>) -> Result<Voltages, (u64, f64)> {
        let (mut worst, mut unstable) = ((0, 0.0), None);
        for mut start in stored.into_iter().chain(std::iter::once_with(|| self.dc_start())) {
            for (voltage, setpoint) in start.iter_mut().zip(&self.setpoints) {
                voltage[1] = setpoint.unwrap_or(voltage[1]);
            }
            worst = self.worst_mismatch(&start);
            let Some(voltages) = self.converge(start) else { continue };
            let across = |branch: &Branch| {
                voltages[branch.ends[0]][0] - branch.ratio.arg() - voltages[branch.ends[1]][0]
            };
            if self.case.branches.iter().all(|branch| across(branch).cos() > 0.0) {
                return Ok(voltages);
            }
            unstable.get_or_insert(voltages);
        }
        unstable.ok_or(worst)
    }

    /// The solution that Newton's method finds from these `voltages`, whose regulated magnitudes it keeps.
    pub fn converge(&self, voltages: Voltages) -> Option<Voltages> {
        let step = self.first_step(&voltages)?;
        self.proceed(voltages, step)
    }

    /// As [`Self::converge`], given the first `step`.
    pub fn proceed(&self, mut voltages: Voltages, mut step: Step) -> Option<Voltages> {
        let mut reused = false;
        for _ in 0..MOST_ITERATIONS {
            let (length, scale) = (step.length, (LONGEST_STEP / step.length).min(1.0));
            for (voltage, places) in voltages.iter_mut().zip(&self.places) {
                let [angle, magnitude] = places.map(|place| place.map_or(0.0, |k| scale * step.change[k]));
                *voltage = [voltage[0] + angle, voltage[1] * magnitude.exp()];
            }
            if length < LAST_STEP[usize::from(reused)] {
                return voltages.iter().all(|voltage| voltage[1] > COLLAPSED_VOLTAGE).then_some(voltages);
            }
            let cheap = (length < REUSED[0]).then(|| self.step(&voltages, step.factors)).flatten();
            let cheap = cheap.filter(|next| next.length <= REUSED[1] * length);
            reused = cheap.is_some();
            step = cheap.or_else(|| self.first_step(&voltages))?;
        }
        None
    }

    /// Magnitudes of one, and the angles of a lossless linear power flow, which follow the phase shifts.
    fn dc_start(&self) -> Voltages {
        let buses = &self.case.buses;
        let fixed = |node: usize| if buses[node].angle.is_finite() { buses[node].angle } else { 0.0 };
        let net = |node: usize| (self.generation[node] - buses[node].demand.iter().sum::<Complex64>()).re;
        let (mut entries, mut right) = (Vec::new(), vec![0.0; self.unknowns]);
        for (node, [angle, magnitude]) in self.places.iter().enumerate() {
            angle.iter().for_each(|&row| right[row] = net(node));
            entries.extend(magnitude.map(|row| Entry::new(row, row, 1.0)));
        }
        for branch in &self.case.branches {
            let ([from, to], shift) = (branch.ends, branch.ratio.arg());
            let stiffness = branch.impedance.norm().recip().copysign(branch.impedance.im);
            for (here, there, shift) in [(from, to, shift), (to, from, -shift)] {
                let Some(row) = self.places[here][0] else { continue };
                entries.push(Entry::new(row, row, stiffness));
                right[row] += stiffness * shift;
                match self.places[there][0] {
                    Some(column) => entries.push(Entry::new(row, column, -stiffness)),
                    None => right[row] += stiffness * fixed(there),
                }
            }
        }
        let angles = Sparse::default()
            .factorise(self.unknowns, &entries)
            .and_then(|factors| factors.solve(right))
            .unwrap_or(vec![0.0; self.unknowns]);
        (0..buses.len()).map(|node| [self.places[node][0].map_or(fixed(node), |k| angles[k]), 1.0]).collect()
    }

    /// Each entry's term `V_i · conj(Y_ik V_k)` of the power that flows from node i into the network.
    fn flows(&self, voltages: &Voltages) -> Vec<(usize, usize, Complex64)> {
        let phasors: Vec<Complex64> = voltages.iter().map(|v| Complex64::from_polar(v[1], v[0])).collect();
        self.admittance.iter().map(|&(i, k, y)| (i, k, phasors[i] * (y * phasors[k]).conj())).collect()
    }

    /// At each node, the power that leaves less the power that is generated.
    pub fn mismatches(&self, voltages: &Voltages) -> Vec<Complex64> {
        let local = |node: usize| {
            let ([power, current, impedance], magnitude) = (self.case.buses[node].demand, voltages[node][1]);
            power + (current + impedance * magnitude) * magnitude - self.generation[node]
        };
        let mut mismatches: Vec<Complex64> = (0..voltages.len()).map(local).collect();
        self.flows(voltages).into_iter().for_each(|(node, _, flow)| mismatches[node] += flow);
        mismatches
    }

    /// The bus whose equations are furthest from holding, and by how many MVA.
    pub fn worst_mismatch(&self, voltages: &Voltages) -> (u64, f64) {
        let size = |(node, power): (usize, Complex64)| {
            let [p, q] = self.places[node];
            let size = p.map_or(0.0, |_| power.re).hypot(q.map_or(0.0, |_| power.im));
            (self.case.buses[node].number, size * self.case.base_mva)
        };
        let sizes = self.mismatches(voltages).into_iter().enumerate().map(size);
        sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// The factors of the Jacobian.
    fn factors(&self, voltages: &Voltages) -> Option<Factors> {
        let mut entries = Vec::new();
        let mut add = |node: usize, by: usize, derivatives: [Complex64; 2]| {
            for (column, derivative) in self.places[by].into_iter().zip(derivatives) {
                for (row, value) in self.places[node].into_iter().zip([derivative.re, derivative.im]) {
                    entries.extend(row.zip(column).map(|(row, column)| Entry::new(row, column, value)));
                }
            }
        };
        let mut leaving = vec![Complex64::ZERO; voltages.len()];
        for (node, other, flow) in self.flows(voltages) {
            leaving[node] += flow;
            add(node, other, [-Complex64::I * flow, flow]);
        }
        for (node, bus) in self.case.buses.iter().enumerate() {
            let magnitude = voltages[node][1];
            let drawn = (bus.demand[1] + bus.demand[2] * 2.0 * magnitude) * magnitude;
            add(node, node, [Complex64::I * leaving[node], leaving[node] + drawn]);
        }
        self.jacobian.factorise(self.unknowns, &entries)
    }

    fn step(&self, voltages: &Voltages, factors: Factors) -> Option<Step> {
        let mut right = vec![0.0; self.unknowns];
        for ([p, q], mismatch) in self.places.iter().zip(self.mismatches(voltages)) {
            p.iter().for_each(|&row| right[row] = -mismatch.re);
            q.iter().for_each(|&row| right[row] = -mismatch.im);
        }
        let change = factors.solve(right)?;
        Some(Step { length: change.iter().fold(0.0, |most, part| part.abs().max(most)), change, factors })
    }
}

/// A change of the unknowns, with its largest part and the factors that gave it.
pub(super) struct Step {
    pub length: f64,
    change: Vec<f64>,
    factors: Factors,
}

/// Square sparse systems whose entries come in the same places and the same order, and so are analysed once.
#[derive(Default)]
struct Sparse(OnceCell<Option<Analysis>>);

type Analysis = (SymbolicSparseColMat<usize>, Argsort<usize>, SymbolicLu<usize>);

impl Sparse {
    fn factorise(&self, size: usize, entries: &[Entry]) -> Option<Factors> {
        let values: Vec<f64> = entries.iter().map(|entry| entry.val).collect();
        if size == 0 || !values.iter().all(|value| value.is_finite()) {
            return (size == 0).then_some(Factors(None));
        }
        let analyse = || {
            let places: Vec<_> = entries.iter().map(|entry| Pair::new(entry.row, entry.col)).collect();
            let (pattern, order) = SymbolicSparseColMat::try_new_from_indices(size, size, &places).ok()?;
            let symbolic = SymbolicLu::try_new(pattern.as_ref()).ok()?;
            Some((pattern, order, symbolic))
        };
        let (pattern, order, symbolic) = self.0.get_or_init(analyse).as_ref()?;
        let matrix = SparseColMat::new_from_argsort(pattern.clone(), order, &values).ok()?;
        Some(Factors(Some(Lu::try_new_with_symbolic(symbolic.clone(), matrix.as_ref()).ok()?)))
    }
}

/// A system with no unknowns has none.
struct Factors(Option<Lu<usize, f64>>);

impl Factors {
    /// The solution, if it is finite.
    fn solve(&self, mut right: Vec<f64>) -> Option<Vec<f64>> {
        if let Some(factors) = &self.0 {
            let size = right.len();
            factors.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut right, size, 1));
        }
        right.iter().all(|value| value.is_finite()).then_some(right)
    }
}
