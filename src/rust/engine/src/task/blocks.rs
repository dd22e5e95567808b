//! Lays the coordinates out in blocks, from the host's groups of columns.

use super::job::{Blocks, PathJob};
use super::scale::Scale;
use crate::design::Design;
use crate::error::Result;
use crate::penalty::{Layout, Role};

const UNLIMITED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// For each column, whether it may stay at zero because an earlier one is the same in every way.
/// The lasso is indifferent to how two such columns share a coefficient. U is the same in both, so
/// the residual of the first bounds that of the second.
pub fn redundant_columns(job: &PathJob<'_>, scale: &Scale<'_>) -> Result<Vec<bool>> {
    let (factors, mut redundant) = (job.blocks.factors, vec![false; job.blocks.factors.len()]);
    let is_lasso = job.penalty.text("name")? == "lasso"
        && job.controls.alpha == 1.0
        && job.blocks.groups.is_none();
    // The host's own U may tell equal columns apart.
    let applies = is_lasso && !job.sandwich && !job.model.has("fn");
    for (later, first) in scale.design.filter(|_| applies).map(Design::repeats).unwrap_or_default()
    {
        let (lower, upper) = scale.limits(first);
        redundant[later] = factors[later] == factors[first]
            && scale.limits(later) == (lower, upper)
            && [lower, upper].iter().all(|&limit| limit == 0.0 || limit.is_infinite());
    }
    Ok(redundant)
}

/// The layout, and the columns that the penalty sees.
pub fn lay_out(blocks: &Blocks<'_>, scale: &Scale<'_>, redundant: &[bool]) -> (Layout, Vec<usize>) {
    let Blocks { factors, ref groups, weights, keeps_void, pooled, .. } = *blocks;
    // Where groups overlap, j counts the copies of the columns.
    let source = |j: usize| blocks.copies.as_ref().map_or(j, |copies| copies[j]);
    let p = blocks.copies.as_ref().map_or(factors.len(), Vec::len);
    let coordinates = scale.coordinates.with_columns(p);
    let group_of = |j: usize| groups.as_ref().map(|groups| groups[j]);

    // A void column stays at zero, unless the penalty or a limit would have it elsewhere.
    let void = |j: usize| {
        let (lower, upper) = scale.limits(j);
        scale.design.is_some_and(|design| design.mean_squares[j] == 0.0)
            && lower <= 0.0
            && upper >= 0.0
    };
    let mut columns: Vec<usize> = (0..p)
        .filter(|&j| factors[source(j)].is_finite() && (keeps_void || !void(source(j))))
        .filter(|&j| redundant.get(source(j)) != Some(&true))
        .collect();
    if groups.is_some() {
        columns.sort_by_key(|&j| group_of(j));
    }

    let mut layout = Layout::with_capacity((columns.len() + 1) * coordinates.responses);
    for members in
        columns.chunk_by(|&i, &j| group_of(i).is_some_and(|g| g > 0) && group_of(i) == group_of(j))
    {
        let weight = match group_of(members[0]) {
            None => Some(factors[members[0]]),
            Some(group) => group.checked_sub(1).map(|group| weights[group]),
        };
        for response in 0..coordinates.responses {
            members.iter().for_each(|&j| {
                layout.push(
                    coordinates.index(response, j),
                    factors[source(j)],
                    scale.limits(source(j)),
                )
            });
            if !pooled || response + 1 == coordinates.responses {
                layout.close(weight.map_or(Role::Free, Role::Penalized));
            }
        }
    }
    for response in (0..coordinates.responses).filter(|_| scale.has_intercept()) {
        layout.push(coordinates.intercept(response), 0.0, UNLIMITED);
        layout.close(Role::Intercept);
    }
    columns.retain(|&j| group_of(j) != Some(0));
    (layout, columns.into_iter().map(source).collect())
}
