//! The R binding: lists in, lists out, callbacks, interrupts and threads. No mathematics.

mod input;
mod jump;
mod output;
mod pool;
mod seats;
mod session;

use eenet_engine::design;
use eenet_engine::error::Result as EngineResult;
use eenet_engine::exchange::{Params, Record};
use eenet_engine::task;
use extendr_api::prelude::*;
use session::Session;

/// Runs each of `jobs` on the matrix `x`, and calls `poll(points)` on R's thread now and then.
/// Returns `records`, with a result or a failure for each job, or a `jump` for `engine_resume()`.
/// @noRd
#[extendr]
fn engine_run(x: Robj, jobs: List, threads: i32, poll: Function) -> Robj {
    let session = Session::new(poll);
    let (x, jobs): (_, Vec<_>) =
        (input::hold(&x), jobs.values().map(|job| input::hold(&job)).collect());
    let run = || -> EngineResult<Vec<EngineResult<Record>>> {
        let x = input::params(&x, &session);
        let columns = (!x.0.is_empty()).then(|| design::columns(&x, &session)).transpose()?;
        let jobs: Vec<Params<'_>> = jobs.iter().map(|job| input::params(job, &session)).collect();
        // A callback must run on R's thread, so such jobs cannot go to the pool.
        let threads =
            if jobs.iter().any(Params::has_callback) { 1 } else { threads.max(1) as usize };
        Ok(pool::run_all(jobs.len(), threads, &session, |index| {
            task::run(columns.as_deref(), &jobs[index], &session)
        }))
    };
    // Failures go back as values: an `Err` or a panic would reach R as an error without a class.
    let record = |result: EngineResult<Record>| result.unwrap_or_else(|e| output::failure(&e));
    session.finish(match std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)) {
        Ok(Ok(results)) => results.into_iter().map(record).collect(),
        Ok(Err(error)) => vec![output::failure(&error)],
        Err(panic) => vec![output::panic(panic.as_ref())],
    })
}

/// Makes the jump that `engine_run()` held back.
/// @noRd
#[extendr]
fn engine_resume(jump: Robj) {
    jump::resume(jump)
}

/// The number of threads that this process may run at once.
/// @noRd
#[extendr]
fn engine_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)
}

/// Ends the worker threads, before the library is unloaded.
/// @noRd
#[extendr]
fn engine_shutdown() {
    pool::shutdown();
}

extendr_module! {
    mod eenet;
    fn engine_run;
    fn engine_resume;
    fn engine_cores;
    fn engine_shutdown;
}
