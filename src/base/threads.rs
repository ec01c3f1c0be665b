//! The worker threads. Rayon's global pool is never used: a forked child would wait on it for ever.

use std::cell::RefCell;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The stack of a worker thread. Walks over an expression recurse to its depth.
pub(crate) const STACK_BYTES: usize = 64 << 20;

thread_local! {
    /// The last pool that this thread asked for, with the process that started it.
    static POOL: RefCell<Option<(u32, Arc<ThreadPool>)>> = const { RefCell::new(None) };
}

/// A pool of so many `threads` for the calling thread; `None` if the system refuses them. Starting
/// one costs about 0.1 ms, so it is kept for the next call.
pub(crate) fn pool(threads: usize) -> Option<Arc<ThreadPool>> {
    POOL.with_borrow_mut(|kept| {
        let process = std::process::id();
        // A fork copies the pool without its threads, and even dropping it would signal them.
        std::mem::forget(kept.take_if(|(owner, _)| *owner != process));
        kept.take_if(|(_, pool)| pool.current_num_threads() != threads);
        if kept.is_none() {
            let built = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
            *kept = Some((process, Arc::new(built.ok()?)));
        }
        kept.as_ref().map(|(_, pool)| Arc::clone(pool))
    })
}

/// Calls `work` on this thread, with a scope that spawns on up to so many `threads`. A worker uses
/// its own pool. `None` if there are no threads to be had.
pub(crate) fn scope<'s, R>(threads: usize, work: impl FnOnce(&rayon::Scope<'s>) -> R) -> Option<R> {
    match rayon::current_thread_index() {
        Some(_) => Some(rayon::in_place_scope(work)),
        None => Some(pool(threads)?.in_place_scope(work)),
    }
}

/// Calls `own` on this thread, and `other` beside it on one of so many `threads`, or after it if there are none.
pub(crate) fn join(threads: usize, own: impl FnOnce(), other: impl FnOnce() + Send) {
    let (mut own, mut other) = (Some(own), Some(other));
    scope(threads, |scope| {
        other.take().into_iter().for_each(|other| scope.spawn(|_| other()));
        own.take().into_iter().for_each(|own| own());
    });
    own.into_iter().for_each(|own| own());
    other.into_iter().for_each(|other| other());
}
