//! A model's deviance, and if asked its r, at linear predictors that the host supplies.

use super::job::ScoreJob;
use crate::design::{Columns, Design, Weights};
use crate::error::{ensure, Result};
use crate::exchange::{Output, Record, Watch};
use crate::linalg::try_zeros;
use crate::model;

pub fn run(x: &dyn Columns, job: &ScoreJob<'_>, watch: &dyn Watch) -> Result<Record> {
    let weights = Weights::new(job.data.weights)?;
    let design = Design::new(x, &weights, job.data.standardize, job.data.level, watch)?;
    let (n, responses, eta) = (design.rows(), job.data.responses, job.eta);
    ensure(eta.len() % (n * responses) == 0, "`eta` must have one row per observation.")?;
    let model = model::build(job.model, &design, responses)?;

    let mut r = try_zeros(if job.residuals { eta.len() } else { 0 })?;
    let (mut outputs, mut deviance) = (r.chunks_mut(n * responses), Vec::new());
    for eta in eta.chunks(n * responses) {
        watch.check()?;
        let shifted: Vec<f64> =
            eta.iter().enumerate().map(|(i, eta)| eta - model.shift(i / n)).collect();
        match outputs.next() {
            Some(r) => model.score(&shifted, r)?,
            None => deviance.push(model.deviance(&shifted)?.unwrap_or(f64::NAN)),
        }
    }
    Ok(vec![("deviance", Output::Numbers(deviance)), ("r", Output::Numbers(r))])
}
