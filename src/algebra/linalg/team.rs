//! Independent tasks shared among threads, with a way to give up between two of them.

use std::sync::Mutex;

use crate::base::threads;

/// The threads of a computation, and the question whether it should go on.
pub(crate) struct Team<'a> {
    pub threads: usize,
    pub is_interrupted: &'a mut dyn FnMut() -> bool,
}

/// The computation was given up on request.
pub(crate) struct Interrupted;

/// The nanoseconds of work that pay for waking a thread, or for asking whether to go on.
const WORTHWHILE: f64 = 5e4;

impl Team<'_> {
    /// Does every task, each with the workspace of its thread. `work` is their time in nanoseconds.
    /// The result does not depend on which thread takes which task.
    pub fn run<Task, Workspace: Send>(
        &mut self,
        work: f64,
        workspaces: &mut [Workspace],
        mut tasks: impl Iterator<Item = Task> + Send,
        perform: impl Fn(Task, &mut Workspace) + Sync,
    ) -> Result<(), Interrupted> {
        let threads = self.threads.min(workspaces.len()).min((work / WORTHWHILE) as usize);
        let (own, others) = workspaces.split_first_mut().expect("there is a workspace");
        let alone = |task: Task, own: &mut Workspace, is_interrupted: &mut dyn FnMut() -> bool| {
            perform(task, own);
            if work > WORTHWHILE && is_interrupted() { Err(Interrupted) } else { Ok(()) }
        };
        if threads <= 1 {
            return tasks.try_for_each(|task| alone(task, own, self.is_interrupted));
        }
        let queue = Mutex::new(Some(tasks));
        let next = || queue.lock().ok()?.as_mut()?.next();
        let mut lead = || {
            let ended = std::iter::from_fn(next).try_for_each(|task| alone(task, own, self.is_interrupted));
            drop(queue.lock().map(|mut queue| queue.take()));
            ended
        };
        let shared = threads::scope(self.threads, |scope| {
            for workspace in &mut others[..threads - 1] {
                scope.spawn(|_| std::iter::from_fn(next).for_each(|task| perform(task, workspace)));
            }
            lead()
        });
        shared.unwrap_or_else(lead)
    }
}
