//! Runs basis pursuit on the host's data.

use super::job::PursuitJob;
use super::report::Report;
use super::{blocks, scale::Scale};
use crate::design::{Columns, Design, Level};
use crate::error::{ensure, Result};
use crate::exchange::{Record, Watch};
use crate::path::Outline;
use crate::pursuit::{row_weights, Pursuit};

pub fn run(x: &dyn Columns, job: &PursuitJob<'_>, watch: &dyn Watch) -> Result<Record> {
    ensure(job.y.len() == x.rows(), "`y` must have one value per row.")?;
    let weights = row_weights(x, watch)?;
    let design = &Design::new(x, &weights, false, Level::Raw, watch)?;
    let scale = Scale::new(&job.blocks, Some(design), vec![0.0])?;
    let (layout, _) = blocks::lay_out(&job.blocks, &scale, &[]);
    let PursuitJob { y, thresh, most_steps, .. } = *job;
    let solution = Pursuit { design, layout: &layout, y, thresh, most_steps }.solve()?;

    let outline =
        Outline { grid_length: 1, null_deviance: None, prox_step: 1.0, decreasing: false };
    let (mut report, df) = (Report::new(&scale, outline), solution.nonzeros.len());
    report.push(solution, f64::NAN, df, Vec::new())?;
    Ok(report.finish())
}
