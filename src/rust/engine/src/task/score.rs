//! A model's deviance, and if asked its r, at linear predictors that the host supplies.

use crate::design::{Columns, Design, Level, Weights};
use crate::error::{ensure, Result};
use crate::exchange::{Output, Params, Record, Watch};
use crate::linalg::try_zeros;
use crate::model;

/// `eta` is an array of rows by responses by points.
pub fn run(x: &dyn Columns, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    let weights = Weights::new(job.numbers("weights")?)?;
    let design = Design::new(x, &weights, true, Level::new(job), watch)?;
    let (n, responses, eta) = (design.rows(), job.count("responses")?.max(1), job.numbers("eta")?);
    ensure(eta.len() % (n * responses) == 0, "`eta` must have one row per observation.")?;
    let model = model::build(job.list("model")?, &design, responses)?;

    let mut r = try_zeros(if job.flag("residuals") { eta.len() } else { 0 })?;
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
