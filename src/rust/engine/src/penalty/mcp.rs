//! The minimax concave penalty: φ′(t) = (level − t/a)₊.

use super::norm::Norm;
use super::profile::{Piece, Profile};
use super::Built;
use crate::error::ensure;
use crate::exchange::Params;

#[derive(Clone, Copy)]
pub struct Mcp(f64);

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    params.only(&["concavity"])?;
    let a = params.number("concavity")?;
    ensure(a > 1.0 && a.is_finite(), "MCP needs a finite `concavity` above 1.")?;
    Ok(Box::new(Norm { profile: Mcp(a), l1_ratio: 0.0 }))
}

impl Profile for Mcp {
    #[inline]
    fn piece(&self, size: f64, level: f64) -> Piece {
        let end = self.0 * level;
        if size < end {
            Piece { start: 0.0, end, intercept: level, curvature: -self.concavity() }
        } else {
            Piece::flat(end)
        }
    }

    fn concavity(&self) -> f64 {
        1.0 / self.0
    }
}
