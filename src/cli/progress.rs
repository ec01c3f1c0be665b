//! What hangs on a solve's observer: the progress line, the log and Ctrl-C.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::output;
use crate::base::context::{Event, Progress};
use crate::format::report::{gap, rounded};

/// A solve that ends sooner than this shows no progress line.
const QUIET_START: Duration = Duration::from_millis(300);

/// What a shell reports for a process that Ctrl-C ended.
const KILLED_BY_INTERRUPT: i32 = 130;

/// Set by a first Ctrl-C; a second ends the process. Where no handler can be set, Ctrl-C keeps its usual effect.
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let interrupted = Arc::default();
    flag::register_conditional_shutdown(SIGINT, KILLED_BY_INTERRUPT, Arc::clone(&interrupted))
        .and_then(|_| flag::register(SIGINT, Arc::clone(&interrupted)))
        .ok();
    interrupted
});

/// Watches one solve on behalf of the person at the terminal.
pub(super) struct Watcher {
    started: Instant,
    verbose: bool,
    draws: bool,
    line: OnceLock<ProgressBar>,
    last: Mutex<Option<Progress>>,
}

impl Watcher {
    /// From now on, a first Ctrl-C ends the solve with its best result, and a second the process.
    pub fn new(verbose: bool, quiet: bool) -> Self {
        LazyLock::force(&INTERRUPTED);
        let draws = !verbose && !quiet && std::io::stderr().is_terminal();
        Self { started: Instant::now(), verbose, draws, line: OnceLock::new(), last: Mutex::default() }
    }

    pub fn observe(&self, event: &Event<'_>) -> ControlFlow<()> {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = self.started.elapsed();
        let stamped = |text: &str| format!("{:8.3} s  {text}", elapsed.as_secs_f64());
        match event {
            Event::Progress(progress) if self.verbose => output::tell(&stamped(&describe(progress))),
            Event::Log(line) if self.verbose => output::tell(&stamped(line)),
            Event::Tick if self.draws && elapsed > QUIET_START => {
                let line = self.line.get_or_init(ProgressBar::new_spinner);
                line.set_message(stamped(&last.as_ref().map_or("solving".into(), describe)));
                line.tick();
            }
            _ => {}
        }
        if let Event::Progress(progress) = event {
            *last = Some(*progress);
        }
        if INTERRUPTED.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Clears the progress line.
    pub fn finish(self) {
        self.line.get().inspect(|line| line.finish_and_clear());
    }
}

fn describe(progress: &Progress) -> String {
    let shown = |value: Option<f64>| value.map_or("-".into(), |value| rounded(value, 8));
    let gap = progress
        .objective
        .zip(progress.bound)
        .map_or("-".into(), |(objective, bound)| format!("{:.1e}", gap(objective, bound)));
    format!(
        "iteration {:<5} bound {:<15} objective {:<15} gap {gap}",
        progress.iteration,
        shown(progress.bound),
        shown(progress.objective)
    )
}
