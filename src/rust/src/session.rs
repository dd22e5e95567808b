//! One call from R. Only R's own thread touches R; the others share two atomics with it.

use crate::jump::Jump;
use crate::output;
use eenet_engine::error::{Error, Result};
use eenet_engine::exchange::{Callback, Record, Watch};
use extendr_api::prelude::*;
use extendr_ffi::{R_GlobalEnv, Rf_protect, Rf_unprotect, SEXP};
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

// SEXP points to an opaque struct, whose layout does not matter.
#[allow(improper_ctypes)]
extern "C" {
    fn Rf_lang2(function: SEXP, argument: SEXP) -> SEXP;
    fn Rf_eval(call: SEXP, environment: SEXP) -> SEXP;
}

pub struct Session {
    /// R's poll function, and when it was last called.
    poll: OnRThread<(Function, Cell<Instant>)>,
    jump: OnRThread<Jump>,
    /// R has jumped, and waits for the engine to end.
    cancelled: AtomicBool,
    points: AtomicUsize,
}

impl Session {
    pub fn new(poll: Function) -> Self {
        Self {
            poll: OnRThread::new((poll, Cell::new(Instant::now()))),
            jump: OnRThread::new(Jump::new()),
            cancelled: AtomicBool::new(false),
            points: AtomicUsize::new(0),
        }
    }

    /// Runs `body` on R's thread. A jump out of it cancels the session.
    ///
    /// # Safety
    /// As for [`Jump::catch`].
    unsafe fn in_r(&self, body: impl Fn() -> SEXP) -> Result<Robj> {
        let jump = self.jump.get().ok_or_else(astray)?;
        let value = if self.cancelled.load(Relaxed) { None } else { jump.catch(&body) };
        self.cancelled.store(value.is_none(), Relaxed);
        value.map(|value| Robj::from_sexp(value)).ok_or(Error::Cancelled)
    }

    /// The function runs under the handlers of whoever called the engine.
    fn call(&self, function: &Function, input: &[f64]) -> Result<Vec<f64>> {
        // SAFETY: the closure only borrows, and protects the call while R evaluates it.
        let output = unsafe {
            self.in_r(|| {
                let call = Rf_protect(Rf_lang2(function.get(), output::numbers(input)));
                let value = Rf_eval(call, R_GlobalEnv);
                Rf_unprotect(1);
                value
            })?
        };
        output.as_real_vector().ok_or_else(|| Error::Internal("a callback gave no numbers".into()))
    }

    /// A list of the `records`, or else of the `jump` that R is waiting to make.
    pub fn finish(&self, records: Vec<Record>) -> Robj {
        // SAFETY: `output::records` only borrows, and does not panic.
        let list = unsafe { self.in_r(|| output::records(&records)) };
        drop(records);
        match list {
            Ok(list) => list!(records = list).into(),
            Err(_) => list!(jump = self.jump.get().map_or_else(Robj::default, Jump::token)).into(),
        }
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

fn astray() -> Error {
    Error::Internal("R was called from a worker thread".into())
}

struct RCallback<'a> {
    function: OnRThread<Function>,
    session: &'a Session,
}

impl Callback for RCallback<'_> {
    fn call(&self, input: &[f64]) -> Result<Vec<f64>> {
        self.session.call(self.function.get().ok_or_else(astray)?, input)
    }
}
