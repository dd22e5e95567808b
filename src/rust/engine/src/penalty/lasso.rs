//! φ(t) = level · t: the lasso on single coordinates, and the (sparse) group lasso on blocks.

use super::norm::Norm;
use super::profile::{Piece, Profile};
use super::Built;
use crate::exchange::Params;

#[derive(Clone, Copy)]
pub struct Lasso;

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    let l1_ratio = params.optional("l1_ratio", Params::number)?.unwrap_or(0.0);
    Ok(Box::new(Norm { profile: Lasso, l1_ratio, constraint: false }))
}

impl Profile for Lasso {
    #[inline]
    fn piece(&self, _size: f64, level: f64) -> Piece {
        Piece { intercept: level, ..Piece::flat(0.0) }
    }

    fn concavity(&self) -> f64 {
        0.0
    }
}
