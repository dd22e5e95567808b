//! Replaces a quadratic equation by its Gram matrix, where that is smaller than x.

use super::job::PathJob;
use crate::design::Design;
use crate::equation::{Equation, Linear, Quadratic};
use crate::error::Result;
use crate::exchange::Record;
use crate::model::Model;

/// The most coordinates whose dense Gram matrix is formed.
const GRAM_COORDS: usize = 3000;
/// A sparse one is tried if it takes at most this many multiplications for each entry of x.
const SPARSE_GRAM_WORK: usize = 6;

/// The summary, and what the job's folds can use of it.
pub fn summarize(
    linear: &Linear<'_>,
    model: &dyn Model,
    design: &Design<'_>,
    job: &PathJob<'_>,
) -> Result<Option<(Quadratic, Record)>> {
    let (coords, stored) = (linear.coordinates().count(), design.columns.column_cost());
    let (entries, mut for_folds) = (stored * design.cols(), Record::new());
    if design.is_sparse() && design.sparse_cross_work() <= SPARSE_GRAM_WORK * entries {
        if let Some(summary) = Quadratic::sparse(linear, (2 * entries).min(coords * coords / 8))? {
            return Ok(Some((summary, for_folds)));
        }
    }
    if coords > GRAM_COORDS.min(2 * stored) {
        return Ok(None);
    }
    let mut gram = None;
    if model.is_least_squares() && linear.coordinates().responses == 1 {
        if let Some(whole) = &job.whole {
            gram = design.gram_within(whole)?;
        } else if job.has_folds && !design.is_sparse() {
            let all = linear.coordinates().all();
            let own = gram.insert(design.weighted_cross(&all, &all, &design.weights.values)?);
            for_folds.extend(design.as_whole(own)?);
        }
    }
    Ok(Quadratic::dense(linear, gram)?.map(|summary| (summary, for_folds)))
}
