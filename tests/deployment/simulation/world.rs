//! The real coordinator and agents on one thread and a virtual clock, with every chance drawn from one seed.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use gridshape_agent::client::{self, Agent};
use gridshape_agent::{Limits, Private};
use gridshape_common::identity::{Authority, Identity, Role};
use gridshape_common::store::Store;
use gridshape_common::{Error, Privacy, Result};
use gridshape_coordinator::Plan;
use gridshape_coordinator::service::{self, Admitted, Opened, Service, Studies};
use gridshape_proto::v1 as pb;
use gridshape_study::AnyStudy;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use tokio::time::{Instant, sleep};

use super::disk::{Files, Life};
use super::network::Wire;

pub const SITES: [&str; 4] = ["north", "south", "east", "west"];
/// Parties are numbered: the sites, then the coordinator.
pub const COORDINATOR: usize = SITES.len();
/// Short enough for sites to be lost within a schedule, and longer than any pause of a sound one.
const GRACE: Duration = Duration::from_secs(25);
/// The hand-over is so short that a partition would hardly ever strike it by itself.
const LOST_IN_HAND_OVER: f64 = 0.1;

static IDENTITIES: LazyLock<Vec<Identity>> = LazyLock::new(|| {
    let authority = Authority::generate().unwrap();
    SITES.map(|name| authority.issue(Role::Site(name.into())).unwrap()).into()
});

/// How likely each fault is, for each write or message.
pub struct Climate {
    pub failed_write: f64,
    pub delay: f64,
    pub reset: f64,
    pub hold_lost: bool,
}

/// A defect that is put in on purpose, for the checks to find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    /// The coordinator does not store who is owed a result.
    LedgerNotStored,
    /// The coordinator accepts a run without storing it.
    QueueNotStored,
    /// An agent acts on other limits than its file's.
    LimitsIgnored,
}

pub struct World {
    pub climate: Climate,
    pub files: [Files; 5],
    defect: Option<Defect>,
    began: Instant,
    calm: AtomicBool,
    state: Mutex<State>,
}

struct State {
    random: StdRng,
    trace: Vec<String>,
    lives: [Option<Arc<Life>>; 5],
    service: Option<Service>,
    cut_off: [Option<Instant>; 4],
    /// The sites that will be cut off between the two phases of the hand-over.
    leaving: [bool; 4],
    /// Each site's upper limit of inertia in its file, and when it last worked out its numbers.
    limits: [(f64, f64); 4],
    /// The limit under which a site stored the settings of a result.
    agreed: BTreeMap<(usize, String), f64>,
    /// The settings that each plant was last given.
    plants: [Option<Value>; 4],
    /// Each result that was ever written, by its run.
    results: BTreeMap<u64, Value>,
    faults: Vec<String>,
}

impl World {
    pub fn new(seed: u64, defect: Option<Defect>) -> Arc<Self> {
        let mut random = StdRng::seed_from_u64(seed);
        let mut rate = |most: f64| if random.random_bool(0.25) { 0.0 } else { most * random.random::<f64>() };
        let (failed_write, delay, reset) = (rate(0.04), rate(0.01), rate(0.01));
        let climate = Climate { failed_write, delay, reset, hold_lost: random.random_bool(0.4) };
        let (trace, lives, service, cut_off, leaving, agreed, plants, results, faults) = Default::default();
        let limits = [(9.0, 9.0); 4];
        let state = State {
            random,
            trace,
            lives,
            service,
            cut_off,
            leaving,
            limits,
            agreed,
            plants,
            results,
            faults,
        };
        let (files, calm) = Default::default();
        Arc::new(Self { climate, files, defect, began: Instant::now(), calm, state: Mutex::new(state) })
    }

    fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        work(&mut self.state.lock().unwrap())
    }

    /// Whether a fault of this likelihood strikes. None does once it is calm.
    pub fn chance(&self, likelihood: f64) -> bool {
        !self.calm.load(Ordering::Relaxed) && self.between(0.0, 1.0) < likelihood
    }

    pub fn between(&self, low: f64, high: f64) -> f64 {
        self.with(|state| state.random.random_range(low..high))
    }

    pub fn note(&self, event: std::fmt::Arguments<'_>) {
        self.with(|state| state.trace.push(format!("{:?} {event}", self.began.elapsed())));
    }

    pub fn identity(&self, site: usize) -> &'static Identity {
        &IDENTITIES[site]
    }

    pub fn coordinator(&self) -> Option<(Service, Arc<Life>)> {
        self.with(|state| state.service.clone().zip(state.lives[COORDINATOR].clone()))
            .filter(|(_, l)| !l.is_dead())
    }

    pub fn is_cut_off(&self, site: usize) -> bool {
        let until = self.with(|state| state.cut_off[site]);
        !self.calm.load(Ordering::Relaxed) && until.is_some_and(|until| Instant::now() < until)
    }

    pub fn cut_off(&self, site: usize, time: Duration) {
        self.with(|state| state.cut_off[site] = Some(Instant::now() + time));
    }

    pub fn crash(&self, party: usize) {
        self.with(|state| {
            state.lives[party].iter().for_each(|life| life.dead.store(true, Ordering::Relaxed))
        });
    }

    pub fn set_limit(&self, site: usize, limit: f64) {
        self.with(|state| state.limits[site].0 = limit);
    }

    pub fn calm_down(&self) {
        self.calm.store(true, Ordering::Relaxed);
    }

    pub fn plant(&self, site: usize) -> Option<Value> {
        self.with(|state| state.plants[site].clone())
    }

    pub fn results(&self) -> BTreeMap<u64, Value> {
        self.with(|state| state.results.clone())
    }

    /// Ends the world, and returns all that happened in it and what was wrong on the way.
    pub fn end(&self) -> (Vec<String>, Vec<String>) {
        self.with(|state| {
            (state.lives, state.service) = Default::default();
            (std::mem::take(&mut state.trace), std::mem::take(&mut state.faults))
        })
    }

    pub fn loses(&self, party: usize, path: &Path) -> bool {
        let lost = match self.defect {
            Some(Defect::LedgerNotStored) => "in-force.jsonl",
            Some(Defect::QueueNotStored) => "runs.jsonl",
            _ => return false,
        };
        party == COORDINATOR && path == Path::new(lost)
    }

    /// Checks what must hold at every moment, as each file reaches a disk.
    pub fn written(&self, party: usize, path: &Path) {
        let (name, files) = (path.to_str().unwrap(), &self.files[party]);
        if let Some(run) = name.strip_prefix("runs/").and_then(|name| name.strip_suffix("/result.json")) {
            let Some(result) = files.json(name) else { return };
            for site in
                (0..COORDINATOR).filter(|&site| self.with(|state| std::mem::take(&mut state.leaving[site])))
            {
                self.cut_off(site, GRACE.mul_f64(self.between(0.0, 3.0)));
            }
            self.with(|state| {
                if state.results.insert(run.parse().unwrap(), result.clone()).is_some_and(|old| old != result)
                {
                    state.faults.push(format!("the result of run {run} has changed"));
                }
            });
        } else if let Some(id) = (party != COORDINATOR).then(|| files.prepared()).flatten() {
            let key = (party, format!("{id:016x}"));
            if !self.with(|state| state.agreed.contains_key(&key)) {
                self.with(|state| state.agreed.insert(key, state.limits[party].1));
                if self.chance(LOST_IN_HAND_OVER) {
                    self.with(|state| state.leaving[party] = true);
                }
            }
        }
        if let Some(record) = (name == "in-force.json").then(|| files.json(name)).flatten() {
            self.note(format_args!("in force {party} {} {}", record["run"], record["settings"]));
            self.with(|state| state.judge(party, &record));
        }
    }

    /// Keeps a party running: it starts again some time after each crash.
    pub async fn keep_up(self: Arc<Self>, party: usize) {
        loop {
            let life = Arc::new(Life { world: self.clone(), party, dead: false.into() });
            self.with(|state| state.lives[party] = Some(life.clone()));
            let process = async {
                if party == COORDINATOR { self.coordinate(&life).await } else { self.attend(&life).await }
            };
            let death = async {
                while !life.is_dead() {
                    sleep(Duration::from_millis(500)).await;
                }
            };
            tokio::select! {
                biased;
                () = death => {}
                ended = process => self.note(format_args!("exit {party} {ended:?}")),
            }
            life.dead.store(true, Ordering::Relaxed);
            let downtime = if self.chance(0.1) { 2.0 * GRACE.as_secs_f64() } else { 3.0 };
            sleep(Duration::from_secs_f64(self.between(0.0, downtime))).await;
        }
    }

    async fn coordinate(&self, life: &Arc<Life>) -> Result<()> {
        self.with(|state| state.service = None);
        let service =
            Service::open(Store::on(life.clone()), self.identity(0).trust().clone(), Arc::new(Texts), 100)?;
        self.with(|state| state.service = Some(service.clone()));
        let mut options = service::Options::default();
        (options.grace, options.hold_lost) = (GRACE, self.climate.hold_lost);
        service.work(options).await;
        Ok(())
    }

    async fn attend(&self, life: &Arc<Life>) -> Result<()> {
        let site = life.party;
        let read = || {
            let limits =
                Limits::new([Some([0.1, self.with(|state| state.limits[site].0)]), None, None, None], None);
            let mut private = Private::new(limits, [0.002 * site as f64, 0.0, 0.0, 0.0].into());
            private.bound_masks = true;
            Agent::new(SITES[site].into(), site as u64 + 2, 50.0, 100.0, private, self.identity(site).clone())
        };
        let mut options = client::Options::default();
        options.serve = true;
        options.read = Some(Box::new(|| Ok(read())));
        options.resolve = Box::new(|private, terms| {
            let mut position = private.resolve(terms);
            self.with(|state| state.limits[site].1 = position.high.inertia);
            if self.defect == Some(Defect::LimitsIgnored) {
                position.high.inertia = 9.0;
            }
            Ok(position)
        });
        options.on_change = Some(Box::new(|record| {
            if life.is_dead() || self.chance(0.1) {
                return Err(Error::failure("the plant does not answer"));
            }
            self.with(|state| state.plants[site] = Some(serde_json::json!(record.settings)));
            Ok(())
        }));
        read().run_with(&Wire(life.clone()), Some(Store::on(life.clone())), options).await.map(drop)
    }
}

impl State {
    /// Settings may come into force only from a converged result, and within the limit that the site agreed to.
    fn judge(&mut self, site: usize, record: &Value) {
        let (run, inertia) =
            (record["run"].as_u64().unwrap(), record["settings"]["inertia"].as_f64().unwrap());
        if self.results.get(&run).is_none_or(|result| result["status"] != "converged") {
            self.faults
                .push(format!("site {site} took settings of run {run}, which has no converged result"));
        }
        let agreed = self.agreed.get(&(site, record["result"].as_str().unwrap().to_owned()));
        if agreed.is_none_or(|limit| inertia > limit * (1.0 + 1e-12)) {
            self.faults
                .push(format!("site {site} took {inertia}, outside the limit that it agreed to, {agreed:?}"));
        }
    }
}

/// Studies with neither a review nor a report, which have no part in the protocol.
struct Texts;

impl Studies for Texts {
    fn admit(&self, text: &str, choices: &pb::RunChoices) -> Result<Admitted> {
        let (study, privacy) = (AnyStudy::parse(text)?, Privacy::from_wire(choices.privacy()).unwrap());
        Ok(Admitted { name: String::new(), sites: study.sites().len(), plan: Plan::new(privacy, 1, 0) })
    }

    fn open(&self, text: &str, plan: &Plan) -> Result<Opened> {
        let study = AnyStudy::parse(text)?;
        let plan = gridshape_local::plan(&study, plan.privacy, 1, 0)?;
        Ok(Opened {
            model: study.model(),
            plan,
            review: Box::new(|_| Ok(())),
            report: Box::new(|_| Ok(None)),
        })
    }
}
