//! SCAD: φ′(t) = level up to t = level, then (a · level − t)₊/(a − 1).

use super::norm::Norm;
use super::profile::{Piece, Profile};
use super::Built;
use crate::error::ensure;
use crate::exchange::Params;

#[derive(Clone, Copy)]
pub struct Scad(f64);

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    params.only(&["concavity"])?;
    let a = params.number("concavity")?;
    ensure(a > 2.0 && a.is_finite(), "SCAD needs a finite `concavity` above 2.")?;
    Ok(Box::new(Norm { profile: Scad(a), l1_ratio: 0.0 }))
}

impl Profile for Scad {
    #[inline]
    fn piece(&self, size: f64, level: f64) -> Piece {
        let end = self.0 * level;
        if size < level {
            Piece { start: 0.0, end: level, intercept: level, curvature: 0.0 }
        } else if size < end {
            Piece {
                start: level,
                end,
                intercept: end * self.concavity(),
                curvature: -self.concavity(),
            }
        } else {
            Piece::flat(end)
        }
    }

    fn concavity(&self) -> f64 {
        1.0 / (self.0 - 1.0)
    }
}
