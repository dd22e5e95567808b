//! The lasso on single coordinates, and the (sparse) group lasso on blocks.

use super::norm::Norm;
use super::profile::Proportional;
use super::Built;
use crate::exchange::Params;

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    params.only(&["l1_ratio"])?;
    let l1_ratio = params.optional("l1_ratio", Params::number)?.unwrap_or(0.0);
    Ok(Box::new(Norm { profile: Proportional, l1_ratio }))
}
