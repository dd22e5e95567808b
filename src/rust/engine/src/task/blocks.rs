//! Lays the coordinates out in blocks, from the host's groups of columns.

use super::scale::Scale;
use crate::error::{ensure, Result};
use crate::exchange::Params;
use crate::penalty::{Layout, Role};

const UNLIMITED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// The layout, and the columns that the penalty sees.
///
/// A column whose factor is infinite is left out. Without `groups` each column is a block of its
/// own, weighted by its factor. Group 0 holds the columns that are free of the penalty. With
/// `pooled`, a block spans all responses; otherwise each response has its own.
pub fn lay_out(job: &Params<'_>, scale: &Scale<'_>) -> Result<(Layout, Vec<usize>)> {
    let (p, penalty) = (scale.columns, job.list("penalty")?);
    let factors = job.vector("factors", p)?;
    let groups = penalty.optional("groups", |params, name| params.labels(name, p))?;
    let weights = penalty.optional("weights", Params::numbers)?.unwrap_or_default();
    ensure(groups.iter().flatten().all(|&group| group <= weights.len()), "A group has no weight.")?;
    let group_of = |j: usize| groups.as_ref().map(|groups| groups[j]);

    // A void column stays at zero, unless the penalty or a limit would have it elsewhere.
    let void = |j: usize| {
        let (lower, upper) = scale.limits(j);
        scale.design.is_some_and(|design| design.mean_squares[j] == 0.0)
            && lower <= 0.0
            && upper >= 0.0
    };
    let keeps_void = penalty.flag("keeps_void");
    let mut columns: Vec<usize> =
        (0..p).filter(|&j| factors[j].is_finite() && (keeps_void || !void(j))).collect();
    if groups.is_some() {
        columns.sort_by_key(|&j| group_of(j));
    }

    let mut layout = Layout::with_capacity((columns.len() + 1) * scale.responses());
    let pooled = job.flag("pooled");
    for members in
        columns.chunk_by(|&i, &j| group_of(i).is_some_and(|g| g > 0) && group_of(i) == group_of(j))
    {
        let weight = match group_of(members[0]) {
            None => Some(factors[members[0]]),
            Some(group) => group.checked_sub(1).map(|group| weights[group]),
        };
        for response in 0..scale.responses() {
            members.iter().for_each(|&j| {
                layout.push(response * scale.width() + j, factors[j], scale.limits(j))
            });
            if !pooled || response + 1 == scale.responses() {
                layout.close(weight.map_or(Role::Free, Role::Penalized));
            }
        }
    }
    for response in (0..scale.responses()).filter(|_| scale.has_intercept()) {
        layout.push(response * scale.width() + p, 0.0, UNLIMITED);
        layout.close(Role::Intercept);
    }
    columns.retain(|&j| group_of(j) != Some(0));
    Ok((layout, columns))
}
