//! The last line of defence for `--time-limit` and `--memory-limit`.
//!
//! A solve polls its deadline and estimates its memory, and so ends by itself with its best point.
//! Reading a huge model does neither, and an estimate can be wrong. Then this guard, on a thread of
//! its own, reports what is known and ends the process, before the system or the caller kills it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Exit, output};
use crate::base::context::{Context, Event, Progress, Shelf};
use crate::base::error::Result;
use crate::base::outcome::{Guarantee, Outcome, Stop};
use crate::base::settings::Settings;
use crate::engines::nlp::Nlp;
use crate::model::Model;
use crate::model::answer::{Answer, Incumbent};
use crate::model::problem::Derivation;

/// The time between two looks at the clock and the memory.
const POLL: Duration = Duration::from_millis(10);

/// A time limit holds within 3% and 0.2 s; the guard needs a little of that to end the process.
const GRACE_SHARE: f64 = 1.03;
const GRACE_SECONDS: f64 = 0.1;

#[derive(Default)]
struct Known {
    model: Option<Model>,
    shelf: Arc<Shelf>,
    progress: Option<Progress>,
    released: bool,
}

/// Guards the process until it is dropped, which must happen before a result is written.
pub(super) struct Guard {
    started: Instant,
    known: Arc<Mutex<Known>>,
}

impl Guard {
    /// `last_words` writes the result of a run that is cut off. Its flag says whether the model was read.
    pub fn start(
        settings: &Settings,
        last_words: impl FnOnce(&Outcome, bool) -> Result<Exit> + Send + 'static,
    ) -> Self {
        let (started, known) = (Instant::now(), Arc::new(Mutex::new(Known::default())));
        let (settings, shared) = (settings.clone(), Arc::clone(&known));
        // What the process holds before the work, such as a Python interpreter, is not the solve's.
        let before = settings.memory_limit.map_or(0.0, |_| resident_bytes());
        let watch = move || {
            let context = Context::new(&settings);
            let deadline = settings
                .time_limit
                .map_or(f64::INFINITY, |limit| limit.as_secs_f64() * GRACE_SHARE + GRACE_SECONDS);
            loop {
                std::thread::sleep(POLL);
                let is_too_large = resident_bytes() - before > context.memory();
                let known = lock(&shared);
                let stop = match () {
                    _ if known.released => return,
                    _ if started.elapsed().as_secs_f64() > deadline => Stop::Time,
                    _ if is_too_large => Stop::Memory,
                    _ => continue,
                };
                // The lock stays held, so the main thread cannot write a second result.
                let ended = last_words(&known.outcome(stop, &context), known.model.is_some());
                std::process::exit(ended.inspect_err(output::report).unwrap_or(Exit::BadInput) as i32);
            }
        };
        // Without the thread, the limits still hold as far as the solve keeps them itself.
        std::thread::Builder::new().spawn(watch).ok();
        Self { started, known }
    }

    /// Solves `model` in the time that reading it has left.
    pub fn solve(
        &self,
        model: &Model,
        settings: &Settings,
        watcher: &super::progress::Watcher,
    ) -> Result<Outcome> {
        lock(&self.known).model = Some(model.clone());
        let shelf = Arc::clone(&lock(&self.known).shelf);
        let time_limit = settings.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()));
        let observer = |event: &Event<'_>| {
            if let Event::Progress(progress) = event {
                lock(&self.known).progress = Some(*progress);
            }
            watcher.observe(event)
        };
        model.run(&Settings { time_limit, ..settings.clone() }, Some(&observer), Some(&shelf))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        lock(&self.known).released = true;
    }
}

fn lock(known: &Mutex<Known>) -> MutexGuard<'_, Known> {
    known.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Known {
    fn outcome(&self, stop: Stop, context: &Context) -> Outcome {
        let phase = if self.model.is_some() {
            "in a step that could not be ended"
        } else {
            "while the model was read"
        };
        let empty = Model::default();
        let model = self.model.as_ref().unwrap_or(&empty);
        let bound = self.progress.and_then(|progress| progress.bound);
        let answer = Answer {
            bound: bound.map_or(f64::NEG_INFINITY, |bound| model.sign() * bound),
            incumbent: self.last_point(model, context),
            stopped_by: Some(stop),
            iterations: self.progress.map_or(0, |progress| progress.iteration),
            notes: vec![format!("the {stop} limit was passed {phase}")],
            ..Answer::default()
        };
        crate::methods::report::outcome(model, context.settings.method, answer, context)
    }

    /// The point on the shelf, if its way back from a restated problem has left it feasible and as good.
    fn last_point(&self, model: &Model, context: &Context) -> Option<Incumbent> {
        let (point, value) = self.shelf.try_lock().ok()?.clone()?;
        (!model.has_matrices() && model.measures.is_empty()).then_some(())?;
        let x: Vec<f64> = model.reported().iter().map(|&i| point.get(i).copied()).collect::<Option<_>>()?;
        let checked =
            Nlp::new(&Derivation::upper_level(model).problem).check(&x, context.settings.feasibility)?;
        let is_same =
            model.worst_case.is_some() || (checked.value - value).abs() <= 1e-7 * value.abs().max(1.0);
        is_same.then_some(Incumbent { point, value, guarantee: Guarantee::Rigorous, worst_cases: Vec::new() })
    }
}

/// The memory that the process holds; zero where the system does not tell.
fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse().ok());
    1024.0 * kibibytes.unwrap_or(0.0)
}
