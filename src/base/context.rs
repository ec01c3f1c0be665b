//! What all stages of one solve share: settings, the deadline, threads and the observer.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::base::outcome::{Stop, Subproblems};
use crate::base::settings::{Backend, Settings};
use crate::base::threads;

/// The time between two [`Event::Tick`]s: short enough that Ctrl-C feels immediate.
const TICK_MILLISECONDS: u64 = 50;

/// The bounds after a step of the outer loop, in the model's own sense.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The time since the solve began.
    pub seconds: f64,
    /// The steps so far.
    pub iteration: usize,
    /// The bound on the optimum.
    pub bound: Option<f64>,
    /// The objective of the best feasible point.
    pub objective: Option<f64>,
}

/// What a running solve tells its observer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The outer loop took a step.
    Progress(Progress),
    /// A line for a verbose log.
    Log(&'a str),
    /// Nothing new; sent many times a second, so that the observer can cancel.
    Tick,
}

/// Receives events, from any thread, and cancels the solve by returning `Break`.
pub(crate) type Observer<'a> = &'a (dyn Fn(&Event<'_>) -> ControlFlow<()> + Sync);

/// What last stood in the way of an optimum, for a result to explain itself by.
#[derive(Clone, Debug, Default)]
pub(crate) struct Obstacles {
    /// The path of a proof of unboundedness: by variable, the exponents and coefficients of its terms in `t`.
    pub ray: Option<Vec<Vec<(i32, f64)>>>,
    /// The order of a relaxation that did not fit, and its bytes.
    pub memory: Option<(u32, f64)>,
    /// The label of a quantified constraint that was neither proved nor refuted at some point.
    pub unproved: Option<String>,
}

/// Holds the last checked point of a solve, by variable of the model, with its minimized objective. Whoever must
/// end a solve from outside reports that.
pub(crate) type Shelf = Mutex<Option<(Vec<f64>, f64)>>;

/// Turns a point of a smaller problem into one of the problem that it came from.
pub(crate) type WayBack = Box<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync>;

/// The surroundings of one solve.
pub(crate) struct Context<'a> {
    pub settings: &'a Settings,
    observer: Option<Observer<'a>>,
    /// Turns a minimized value into the user's sense.
    sign: f64,
    pub started: Instant,
    cancelled: AtomicBool,
    last_tick: AtomicU64,
    subproblems: Mutex<Subproblems>,
    history: Mutex<Vec<Progress>>,
    obstacles: Mutex<Obstacles>,
    pub shelf: Option<&'a Shelf>,
    ways_back: Mutex<Vec<WayBack>>,
    memory: OnceLock<f64>,
    threads: OnceLock<usize>,
}

impl<'a> Context<'a> {
    /// A context without an observer, whose clock starts now.
    pub fn new(settings: &'a Settings) -> Self {
        Self::observed(settings, None, 1.0)
    }

    pub fn observed(settings: &'a Settings, observer: Option<Observer<'a>>, sign: f64) -> Self {
        Self {
            settings,
            observer,
            sign,
            started: Instant::now(),
            cancelled: AtomicBool::new(false),
            last_tick: AtomicU64::new(0),
            subproblems: Mutex::default(),
            history: Mutex::default(),
            obstacles: Mutex::default(),
            shelf: None,
            ways_back: Mutex::default(),
            memory: OnceLock::new(),
            threads: OnceLock::new(),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// The time until the time limit.
    pub fn seconds_left(&self) -> f64 {
        self.settings.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64() - self.seconds())
    }

    /// Why the solve must end now, if it must. It reads the clock, so call it every few
    /// microseconds at most.
    pub fn stop(&self) -> Option<Stop> {
        let elapsed = self.started.elapsed();
        if self.observer.is_some() {
            let tick = elapsed.as_millis() as u64 / TICK_MILLISECONDS;
            if self.last_tick.load(Relaxed) < tick && self.last_tick.swap(tick, Relaxed) < tick {
                self.tell(&Event::Tick);
            }
        }
        if self.cancelled.load(Relaxed) {
            return Some(Stop::Interrupt);
        }
        self.settings.time_limit.is_some_and(|limit| elapsed >= limit).then_some(Stop::Time)
    }

    fn tell(&self, event: &Event<'_>) {
        if self.observer.is_some_and(|observer| observer(event).is_break()) {
            self.cancelled.store(true, Relaxed);
        }
    }

    /// Reports bounds on the minimized objective of the user's own problem.
    pub fn progress(&self, iteration: usize, lower: f64, upper: f64) {
        let shown = |value: f64| value.is_finite().then_some(self.sign * value + 0.0);
        let (bound, objective) = (shown(lower.min(upper)).filter(|_| lower.is_finite()), shown(upper));
        let progress = Progress { seconds: self.seconds(), iteration, bound, objective };
        self.history().push(progress);
        self.tell(&Event::Progress(progress));
    }

    /// Puts a checked point of the user's own problem on the shelf, if it is better than the one there.
    pub fn shelve(&self, point: &[f64], value: f64) {
        let Some(mut shelf) = self.shelf.and_then(|shelf| shelf.lock().ok()) else { return };
        if let Some(ways) =
            self.ways_back.lock().ok().filter(|_| shelf.as_ref().is_none_or(|kept| value < kept.1))
        {
            *shelf = Some((ways.iter().rfold(point.to_vec(), |point, way| way(&point)), value));
        }
    }

    /// Runs `work` on a restated problem, whose points reach the shelf by the way that `back` makes.
    pub fn through<T>(&self, back: impl FnOnce() -> WayBack, work: impl FnOnce() -> T) -> T {
        let ways = || self.shelf.and_then(|_| self.ways_back.lock().ok());
        ways().into_iter().zip([back]).for_each(|(mut ways, back)| ways.push(back()));
        let result = work();
        ways().into_iter().for_each(|mut ways| drop(ways.pop()));
        result
    }

    /// Every step that was reported.
    pub fn history(&self) -> std::sync::MutexGuard<'_, Vec<Progress>> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn obstacles(&self) -> std::sync::MutexGuard<'_, Obstacles> {
        self.obstacles.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work` with other `settings` and unobserved, until this solve ends or `seconds` have passed.
    pub fn aside<T>(&self, settings: Settings, seconds: f64, work: impl FnOnce(&Context) -> T) -> T {
        let time_limit = Duration::try_from_secs_f64(seconds.min(self.seconds_left()).max(0.0)).ok();
        let cancels =
            |_: &Event<'_>| self.stop().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()));
        work(&Context::observed(&Settings { time_limit, ..settings }, Some(&cancels), 1.0))
    }

    /// Adds a line to the verbose log.
    pub fn log(&self, line: impl FnOnce() -> String) {
        if self.observer.is_some() {
            self.tell(&Event::Log(&line()));
        }
    }

    /// The counts of the work so far.
    pub fn subproblems(&self) -> std::sync::MutexGuard<'_, Subproblems> {
        self.subproblems.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a semidefinite program for the back end of the settings.
    pub fn count_sdp(&self) {
        self.count_sdp_of(self.settings.sdp);
    }

    /// Counts a semidefinite program that an interior-point `backend` solved.
    pub fn count_sdp_of(&self, backend: Backend) {
        let counts = &mut *self.subproblems();
        *(if backend == Backend::Clarabel { &mut counts.clarabel } else { &mut counts.schur }) +=
            usize::from(backend != Backend::Admm);
    }

    /// The bytes that the solve may use.
    pub fn memory(&self) -> f64 {
        *self.memory.get_or_init(|| {
            self.settings.memory_limit.map_or_else(|| 0.8 * available_memory(), |bytes| bytes as f64)
        })
    }

    /// Whether the solve may use so many `bytes`. For a few, the system is not asked.
    pub fn has_room(&self, bytes: f64) -> bool {
        bytes < 1e6 || bytes < self.memory()
    }

    /// The most threads to use.
    pub fn threads(&self) -> usize {
        *self.threads.get_or_init(|| match self.settings.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            asked => asked.min(1024),
        })
    }

    /// `work` on each item, in parallel, with the results in order.
    pub fn parallel<T: Send, R: Send>(&self, items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
        let is_shared = items.len() > 1 && self.threads() > 1;
        if is_shared && rayon::current_thread_index().is_some() {
            return items.into_par_iter().map(&work).collect();
        }
        match is_shared.then(|| threads::pool(self.threads())).flatten() {
            Some(pool) => pool.install(|| items.into_par_iter().map(&work).collect()),
            None => items.into_iter().map(work).collect(),
        }
    }
}

/// The free memory of the machine or its container, or 4 GiB where the system does not tell.
fn available_memory() -> f64 {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let machine = read("/proc/meminfo")
        .lines()
        .find_map(|line| line.strip_prefix("MemAvailable:")?.split_whitespace().next()?.parse::<f64>().ok());
    let container = read("/sys/fs/cgroup/memory.max").trim().parse().unwrap_or(f64::INFINITY);
    machine.map_or(4.0 * (1u64 << 30) as f64, |kibibytes| 1024.0 * kibibytes).min(container)
}
