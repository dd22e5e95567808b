//! What a host can ask for. Each task reads [`Params`] and returns a [`Record`].

mod blocks;
mod fit;
mod pursuit;
mod report;
mod sandwich;
mod scale;
mod score;

use crate::design::Columns;
use crate::error::Result;
use crate::exchange::{unknown, Params, Record, Watch};

/// Runs the task that `job` names. Only a bare equation has no `x`.
pub fn run(x: Option<&dyn Columns>, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    match (job.text("task")?, x) {
        ("path", Some(x)) => fit::with_data(x, job, watch),
        ("path", None) => fit::bare(job, watch),
        ("score", Some(x)) => score::run(x, job, watch),
        ("pursuit", Some(x)) => pursuit::run(x, job, watch),
        (name, _) => Err(unknown("task", name)),
    }
}
