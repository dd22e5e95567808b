//! Gives a ridge and limits to a convex penalty that is known by its prox alone.

use super::{Block, Faceted, Penalty};
use crate::error::{Error, Result};
use crate::exchange::Watch;
use crate::linalg::{distance, largest_product, norm};

/// The bare prox of a penalty on one block of all the penalized coordinates.
pub trait Prox {
    /// z ← argmin ‖b − z‖²/2 + step · level · Ω(b), without the block's limits and ridge.
    fn apply(&self, block: &Block<'_>, z: &mut [f64], step: f64) -> Result<()>;

    /// For a set: what is left of u once the normal cone at b has cancelled all that it can. `None`
    /// for a penalty, and for a b outside the set.
    fn gap(&self, _block: &Block<'_>, _b: &[f64], _u: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// See [`Penalty::joins_null_model`].
    fn joins_null_model(&self) -> bool {
        false
    }

    /// See [`Penalty::rank`].
    fn rank(&self, _b: &[f64]) -> Result<Option<usize>> {
        Ok(None)
    }

    /// The faces take in the block's limits and ridge.
    fn as_faceted(&self) -> Option<&dyn Faceted> {
        None
    }
}

pub type Built<'a> = Result<Box<dyn Prox + 'a>>;

struct Joint<'a> {
    bare: Box<dyn Prox + 'a>,
    watch: &'a dyn Watch,
}

pub fn wrap<'a>(bare: Box<dyn Prox + 'a>, watch: &'a dyn Watch) -> Box<dyn Penalty + 'a> {
    Box::new(Joint { bare, watch })
}

const MOST_ALTERNATIONS: usize = 100_000;

impl Penalty for Joint<'_> {
    /// Dykstra's method alternates between the bare prox and the limits. Without limits in play
    /// it ends after one round.
    fn prox(&self, block: &Block<'_>, z: &mut [f64], step: f64) -> Result<()> {
        let stiffness = 1.0 + step * block.ridge * block.factors[0];
        let target: Vec<f64> = z.iter().map(|z| z / stiffness).collect();
        // What the limits cut off in the last round.
        let (mut excess, size) = (vec![0.0; z.len()], norm(&target));
        for _ in 0..MOST_ALTERNATIONS {
            self.watch.check()?;
            let mut bare = crate::linalg::plus(&target, -1.0, &excess);
            self.bare.apply(block, &mut bare, step / stiffness)?;
            for j in 0..z.len() {
                z[j] = (bare[j] + excess[j]).clamp(block.lower[j], block.upper[j]);
                excess[j] += bare[j] - z[j];
            }
            let apart = distance(z, &bare);
            if apart.is_nan() || apart <= 1e-15 * (size + norm(z)) {
                return Ok(());
            }
        }
        Err(Error::Invalid("The limits leave no room inside the constraint. Widen them.".into()))
    }

    /// A limit that b has reached widens the cone.
    fn distance(&self, block: &Block<'_>, b: &[f64], u: &[f64]) -> Option<f64> {
        let inside = (0..b.len()).all(|j| block.lower[j] < b[j] && b[j] < block.upper[j]);
        let gap = inside.then(|| self.bare.gap(block, b, u))??;
        Some(largest_product(&gap, block.rates))
    }

    fn joins_null_model(&self) -> bool {
        self.bare.joins_null_model()
    }

    fn rank(&self, b: &[f64]) -> Result<Option<usize>> {
        self.bare.rank(b)
    }

    fn as_faceted(&self) -> Option<&dyn Faceted> {
        self.bare.as_faceted()
    }
}
