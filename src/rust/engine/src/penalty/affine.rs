//! Projection on {β : Aβ = c}, through an orthonormal basis of A's rows.

use super::joint::{Built, Prox};
use crate::error::{ensure, Result};
use crate::exchange::{Params, Watch};
use crate::linalg::{axpy, dot, norm, times};

/// The constraints qᵀb = target, for orthonormal q.
struct Affine(Vec<(Vec<f64>, f64)>);

/// A row with less than this share of its length outside the earlier rows is one of them.
const DEPENDENT: f64 = 1e-11;

/// `rows` holds A row by row, on the original scale.
pub fn build<'a>(params: &Params<'_>, factors: &[f64], watch: &dyn Watch) -> Built<'a> {
    let targets = params.numbers("targets")?;
    let rows = params.vector("rows", targets.len() * factors.len())?;
    let mut basis: Vec<(Vec<f64>, f64)> = Vec::new();
    for (row, &target) in rows.chunks(factors.len().max(1)).zip(targets) {
        let (mut row, mut rest, mut terms) = (times(row, factors), target, target.abs());
        watch.check()?;
        let length = norm(&row);
        // Gram–Schmidt, twice over, keeps the basis orthogonal to rounding.
        for (q, q_target) in basis.iter().chain(&basis) {
            let overlap = dot(q, &row);
            axpy(-overlap, q, &mut row);
            rest -= overlap * q_target;
            terms += length * q_target.abs();
        }
        let new = norm(&row);
        if new > DEPENDENT * length {
            basis.push((row.iter().map(|entry| entry / new).collect(), rest / new));
        } else {
            ensure(
                rest.abs() <= 1e-9 * terms,
                "The constraints `A` and `b` contradict each other.",
            )?;
        }
    }
    Ok(Box::new(Affine(basis)))
}

impl Prox for Affine {
    fn apply(&self, z: &mut [f64], _step: f64, _level: f64) -> Result<()> {
        self.0.iter().for_each(|(q, target)| axpy(target - dot(q, z), q, z));
        Ok(())
    }
}
