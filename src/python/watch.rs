//! Long work without the GIL, while the calling thread answers Ctrl-C and runs the callback.
//!
//! Python handles signals only on its main thread, and a solve may report from any, so the work
//! gets a thread of its own and sends its events over.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pyo3::prelude::*;

use crate::base::context::Event;
use crate::base::threads::STACK_BYTES;

/// How often signals are looked at.
const POLL: Duration = Duration::from_millis(50);

/// An event as the Python side gets it.
#[derive(IntoPyObject)]
enum Message {
    Progress((f64, usize, Option<f64>, Option<f64>)),
    Log(String),
}

/// The working thread's end of the line.
pub(super) struct Line<'a> {
    sender: Sender<Message>,
    cancelled: &'a AtomicBool,
}

impl Line<'_> {
    pub fn observe(&self, event: &Event<'_>) -> ControlFlow<()> {
        let message = match event {
            Event::Progress(p) => Some(Message::Progress((p.seconds, p.iteration, p.bound, p.objective))),
            Event::Log(line) => Some(Message::Log((*line).into())),
            Event::Tick => None,
        };
        let unheard = message.is_some_and(|message| self.sender.send(message).is_err());
        if unheard || self.cancelled.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// The result of `work`, and the exception that cancelled it, if one did. `observer` gets each
/// event, and `None` between them; it cancels by returning true or by raising.
pub(super) fn watch<T: Send>(
    py: Python<'_>,
    observer: Option<&Py<PyAny>>,
    work: impl FnOnce(&Line<'_>) -> T + Send,
) -> PyResult<(T, Option<PyErr>)> {
    let cancelled = &AtomicBool::new(false);
    let tell = |py: Python<'_>, message: Option<Message>| {
        py.check_signals()?;
        observer.map_or(Ok(false), |observer| observer.call1(py, (message,))?.is_truthy(py))
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            let worker = std::thread::Builder::new().stack_size(STACK_BYTES);
            let worker = worker.spawn_scoped(scope, move || work(&Line { sender, cancelled }))?;
            let mut raised = None;
            while !cancelled.load(Relaxed) {
                let message = match receiver.recv_timeout(POLL) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    received => received.ok(),
                };
                let told = Python::attach(|py| tell(py, message));
                cancelled.store(!matches!(told, Ok(false)), Relaxed);
                raised = told.err();
            }
            Ok((worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), raised))
        })
    })
}
