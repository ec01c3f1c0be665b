//! A call of Clarabel that uses the solve's threads, keeps its deadline, and never panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SupportedConeT,
};

use super::sdp::Monitor;
use crate::algebra::linalg::max_norm;
use crate::algebra::sparse::Rows;
use crate::base::threads;

/// A solve of fewer seconds than this is not worth a thread of its own.
const BRIEF: f64 = 5e-3;

/// How often the monitor is asked while Clarabel runs, and how long Clarabel then has to end its step.
const POLL: Duration = Duration::from_millis(5);
const GRACE: Duration = Duration::from_millis(50);

/// A step may take this many times as long as the one before it.
const STEP_VARIATION: f64 = 1.3;

/// Minimize `x'Px/2 + q'x` subject to `b - A x` in the cones.
pub(crate) struct Conic {
    /// The upper triangle.
    pub p: CscMatrix<f64>,
    pub q: Vec<f64>,
    pub a: CscMatrix<f64>,
    pub b: Vec<f64>,
    pub cones: Vec<SupportedConeT<f64>>,
    pub settings: DefaultSettings<f64>,
    pub is_enough: Box<IsEnough>,
}

/// Whether the iterate that is described will do.
type IsEnough = dyn Fn(&DefaultInfo<f64>) -> bool + Send + Sync;

/// Why there is no iterate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// The monitor ended the solve in the middle of a step.
    Interrupted,
    /// Clarabel refused the data, panicked, or lost all digits.
    Numerical,
}

impl Conic {
    /// Clarabel's last iterate, from a solve of about so many `seconds` on up to so many `threads`.
    ///
    /// A long solve runs on another thread, since Clarabel cannot be stopped within a factorization.
    /// If it does not answer an interruption in time, it is left to end at its next step.
    pub fn solve(
        self,
        seconds: f64,
        threads: usize,
        monitor: &mut dyn Monitor,
    ) -> Result<DefaultSolution<f64>, Failure> {
        let (stop, left) = (Arc::new(AtomicBool::new(false)), monitor.seconds_left());
        if seconds < BRIEF && !monitor.is_interrupted() {
            return self.run(1, f64::INFINITY, stop);
        }
        let ((sender, receiver), flag) = (mpsc::channel(), Arc::clone(&stop));
        let pool = (threads > 1).then(|| threads::pool(threads)).flatten();
        let work = move || match pool {
            Some(pool) => pool.install(|| self.run(threads, left, flag)),
            None => self.run(1, left, flag),
        };
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(work())))
            .map_err(|_| Failure::Numerical)?;
        while !monitor.is_interrupted() {
            match receiver.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(Failure::Numerical),
                Ok(answer) => {
                    // Having stopped ahead of the deadline, it leaves that to the monitor to announce.
                    while stop.load(Relaxed) && !monitor.is_interrupted() && monitor.seconds_left() > 0.0 {
                        std::thread::sleep(POLL);
                    }
                    return answer;
                }
            }
        }
        stop.store(true, Relaxed);
        receiver.recv_timeout(GRACE).unwrap_or(Err(Failure::Interrupted))
    }

    /// Solves until `stop` is set. It sets that itself if the next step would not end within `seconds`.
    fn run(
        mut self,
        threads: usize,
        seconds: f64,
        stop: Arc<AtomicBool>,
    ) -> Result<DefaultSolution<f64>, Failure> {
        (self.settings.verbose, self.settings.max_threads) = (false, threads as u32);
        let (started, mut before) = (Instant::now(), 0.0);
        let must_stop = move |info: &DefaultInfo<f64>| {
            let now = started.elapsed().as_secs_f64();
            let step = now - std::mem::replace(&mut before, now);
            stop.fetch_or(now + STEP_VARIATION * step > seconds, Relaxed);
            stop.load(Relaxed) || (self.is_enough)(info)
        };
        let attempt = || {
            let mut solver =
                DefaultSolver::new(&self.p, &self.q, &self.a, &self.b, &self.cones, self.settings).ok()?;
            solver.set_termination_callback(must_stop);
            solver.solve();
            Some(solver.solution)
        };
        let is_finite = |found: &DefaultSolution<f64>| {
            [&found.x, &found.s, &found.z].iter().all(|v| max_norm(v).is_finite())
        };
        catch_unwind(AssertUnwindSafe(attempt)).ok().flatten().filter(is_finite).ok_or(Failure::Numerical)
    }
}

/// `rows` as Clarabel stores a matrix.
pub(crate) fn by_columns(rows: &Rows<f64>, width: usize) -> CscMatrix<f64> {
    let (columns, mut starts) = (rows.transposed(width), vec![0]);
    columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.len()));
    let (places, entries) = columns.iter().flatten().copied().unzip();
    CscMatrix::new(rows.len(), width, starts, places, entries)
}
