//! What a host can ask for. Each task reads [`Params`] and returns a [`Record`].

mod blocks;
mod debias;
mod fit;
mod job;
mod predict;
mod pursuit;
mod report;
mod sandwich;
mod scale;
mod score;
mod summary;

use crate::design::{Columns, Moments, Weights};
use crate::error::Result;
use crate::exchange::{unknown, Output, Params, Record, Watch};
use job::{DebiasJob, PathJob, PursuitJob, RobustJob, ScoreJob};

/// Runs the task that `job` names. Only a bare equation has no `x`.
pub fn run(x: Option<&dyn Columns>, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    match (job.text("task")?, x) {
        ("path", Some(x)) => fit::with_data(x, &PathJob::new(job)?, watch),
        ("path", None) => fit::bare(&PathJob::new(job)?, watch),
        ("score", Some(x)) => score::run(x, &ScoreJob::new(job)?, watch),
        ("pursuit", Some(x)) => pursuit::run(x, &PursuitJob::new(job)?, watch),
        ("debias", Some(x)) => debias::run(x, &DebiasJob::new(job)?, watch),
        ("anderson_rubin", None) => debias::anderson_rubin(&RobustJob::new(job)?, watch),
        ("fingerprint", Some(x)) => {
            let weights = Weights::new(job::fingerprint_weights(job)?)?;
            Ok(vec![fingerprint(&Moments::new(x, &weights, true, watch)?)])
        }
        (name, _) => Err(unknown("task", name)),
    }
}

fn fingerprint(moments: &Moments) -> (&'static str, Output) {
    ("fingerprint", Output::Numbers(moments.fingerprint()))
}
