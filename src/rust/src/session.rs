//! One call from R. Only R's own thread touches R; the others share two atomics with it.

use eenet_engine::error::{Error, Result};
use eenet_engine::exchange::{Callback, Watch};
use extendr_api::prelude::*;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A value that other threads may hold a reference to, but cannot reach.
struct OnRThread<T> {
    value: T,
    thread: ThreadId,
}

// SAFETY: `get` is the only way to the value, and it answers only the thread that made it. The
// wrapper is not `Send`, so that thread also drops it.
unsafe impl<T> Sync for OnRThread<T> {}

impl<T> OnRThread<T> {
    fn new(value: T) -> Self {
        Self { value, thread: thread::current().id() }
    }

    fn get(&self) -> Option<&T> {
        (thread::current().id() == self.thread).then_some(&self.value)
    }
}

pub struct Session {
    /// R's poll function, and when it was last called.
    poll: OnRThread<(Function, Cell<Instant>)>,
    cancelled: AtomicBool,
    points: AtomicUsize,
}

impl Session {
    pub fn new(poll: Function) -> Self {
        let poll = OnRThread::new((poll, Cell::new(Instant::now())));
        Self { poll, cancelled: AtomicBool::new(false), points: AtomicUsize::new(0) }
    }

    /// R guards its functions: one that fails keeps its condition and returns `NULL`.
    fn call(&self, function: &Function, input: &[f64]) -> Result<Vec<f64>> {
        let output =
            function.call(pairlist!(input)).ok().and_then(|output| output.as_real_vector());
        output.ok_or_else(|| {
            self.cancelled.store(true, Relaxed);
            Error::Cancelled
        })
    }

    pub fn callback(&self, function: Function) -> Box<dyn Callback + '_> {
        Box::new(RCallback { function: OnRThread::new(function), session: self })
    }
}

impl Watch for Session {
    fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        if let Some((poll, last)) =
            self.poll.get().filter(|(_, last)| last.get().elapsed() >= POLL_INTERVAL)
        {
            self.call(poll, &[self.points.load(Relaxed) as f64])?;
            last.set(Instant::now());
        }
        Ok(())
    }

    fn advance(&self) {
        self.points.fetch_add(1, Relaxed);
    }
}

struct RCallback<'a> {
    function: OnRThread<Function>,
    session: &'a Session,
}

impl Callback for RCallback<'_> {
    fn call(&self, input: &[f64]) -> Result<Vec<f64>> {
        let astray = || Error::Invalid("An R function was called from a worker thread.".into());
        self.session.call(self.function.get().ok_or_else(astray)?, input)
    }
}
