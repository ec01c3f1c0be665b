//! The last line of defence for `--time-limit` and `--memory-limit`.
//!
//! A solve polls its deadline and estimates its memory, and so ends by itself with its best point.
//! Reading a huge model does neither, and an estimate can be wrong. Then this guard, on a thread of
//! its own, reports what is known and ends the process, before the system or the caller kills it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Exit, output};
use crate::base::context::{Context, Event, Progress};
use crate::base::error::Result;
use crate::base::outcome::{Guarantee, Outcome, Stop};
use crate::base::settings::Settings;
use crate::model::answer::Answer;
use crate::model::{Class, Model};

/// The time between two looks at the clock and the memory.
const POLL: Duration = Duration::from_millis(10);

/// A time limit holds within 10% and 0.2 s; the guard needs a little of that to end the process.
const GRACE_SHARE: f64 = 1.1;
const GRACE_SECONDS: f64 = 0.15;

#[derive(Default)]
struct Known {
    class: Option<Class>,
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
                let ended = last_words(&known.outcome(stop, &context), known.class.is_some());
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
        let class = model.class();
        lock(&self.known).class = Some(class);
        let time_limit = settings.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()));
        model.solve_with(&Settings { time_limit, ..settings.clone() }, |event| {
            if let Event::Progress(progress) = event {
                lock(&self.known).progress = Some(*progress);
            }
            watcher.observe(event)
        })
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
        let phase = if self.class.is_some() {
            "in a step that could not be ended"
        } else {
            "while the model was read"
        };
        let answer = Answer {
            bound: self.progress.and_then(|progress| progress.bound).unwrap_or(f64::NEG_INFINITY),
            guarantee: Guarantee::Numerical,
            stopped_by: Some(stop),
            iterations: self.progress.map_or(0, |progress| progress.iteration),
            notes: vec![format!("the {stop} limit was passed {phase}")],
            ..Answer::default()
        };
        // The bound is in the user's sense already, and an empty model leaves it so.
        let outcome =
            crate::methods::report::outcome(&Model::default(), context.settings.method, answer, context);
        Outcome { class: self.class.unwrap_or(outcome.class), ..outcome }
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
