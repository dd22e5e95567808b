//! Gives a ridge and limits to a convex penalty that is known by its prox alone.

use super::{Block, Penalty};
use crate::error::{Error, Result};
use crate::exchange::Watch;
use crate::linalg::{distance, norm};

/// The bare prox of a penalty on one block of all the penalized coordinates.
pub trait Prox {
    /// z ← argmin ‖b − z‖²/2 + step · level · Ω(b).
    fn apply(&self, z: &mut [f64], step: f64, level: f64) -> Result<()>;

    /// See [`Penalty::joins_null_model`].
    fn joins_null_model(&self) -> bool {
        false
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
            self.bare.apply(&mut bare, step / stiffness, block.level)?;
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

    fn joins_null_model(&self) -> bool {
        self.bare.joins_null_model()
    }
}
