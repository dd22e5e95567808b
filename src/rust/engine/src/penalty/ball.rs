//! Projection on a ball of the block's radius: in the maximum norm, or in the sum of group norms,
//! of which ℓ1 (a group each) and ℓ2 (one group) are the extremes.

use super::joint::{Built, Prox};
use super::Block;
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{max_abs, times};

/// A point within this share of the radius is on the surface, where a projection has left it.
const SURFACE: f64 = 1e-9;

struct Cube;

struct GroupBall {
    members: Vec<usize>,
}

pub fn build<'a>(params: &Params<'_>, size: usize) -> Built<'a> {
    params.only(&["members"])?;
    match params.optional("members", |params, name| params.labels(name, size))? {
        Some(members) => Ok(Box::new(GroupBall { members })),
        None => Ok(Box::new(Cube)),
    }
}

impl Prox for Cube {
    fn apply(&self, block: &Block<'_>, z: &mut [f64], _step: f64) -> Result<()> {
        z.iter_mut().for_each(|z| *z = z.clamp(-block.radius, block.radius));
        Ok(())
    }

    fn gap(&self, block: &Block<'_>, b: &[f64], u: &[f64]) -> Option<Vec<f64>> {
        let held = |b: f64, u: f64| b * -u.signum() >= block.radius * (1.0 - SURFACE);
        let gaps = b.iter().zip(u).map(|(&b, &u)| if held(b, u) { 0.0 } else { u });
        (max_abs(b) <= block.radius * (1.0 + SURFACE)).then(|| gaps.collect())
    }
}

impl GroupBall {
    /// By group.
    fn sums(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.members.len() + 1];
        self.members.iter().zip(values).for_each(|(&group, value)| sums[group] += value);
        sums
    }

    fn norms(&self, v: &[f64]) -> Vec<f64> {
        self.sums(v.iter().map(|v| v * v)).into_iter().map(f64::sqrt).collect()
    }

    /// The level at which u + level · lean is shortest, over the groups that are not zero and those
    /// whose push exceeds that level.
    fn best_level(&self, leans: &[f64], u: &[f64], sizes: &[f64], pushes: &[f64]) -> f64 {
        let products = self.sums(leans.iter().zip(u).map(|(lean, u)| -lean * u));
        let squares = self.sums(leans.iter().map(|lean| lean * lean));
        let urgency = |group: usize| if sizes[group] > 0.0 { f64::INFINITY } else { pushes[group] };
        let mut order: Vec<usize> = (0..sizes.len()).collect();
        order.sort_unstable_by(|&g, &h| urgency(h).total_cmp(&urgency(g)));
        let (mut product, mut square, mut level) = (0.0, 0.0, 0.0);
        for group in order {
            if urgency(group) <= level {
                break;
            }
            (product, square) = (product + products[group], square + squares[group]);
            level = f64::max(product / square, 0.0);
        }
        level
    }
}

impl Prox for GroupBall {
    /// Every group's norm shrinks by the same amount: the least that brings their sum within.
    fn apply(&self, block: &Block<'_>, z: &mut [f64], _step: f64) -> Result<()> {
        let (norms, radius) = (self.norms(z), block.radius);
        let mut sorted = norms.clone();
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        let (mut total, mut cut) = (0.0, 0.0_f64);
        for (count, norm) in (1..).zip(sorted) {
            total += norm;
            cut = cut.max((total - radius) / f64::from(count));
        }
        for (z, &group) in z.iter_mut().zip(&self.members) {
            *z *= if norms[group] > cut && radius > 0.0 { 1.0 - cut / norms[group] } else { 0.0 };
        }
        Ok(())
    }

    /// On the surface the cone is the group lasso's subdifferential, at any level.
    fn gap(&self, block: &Block<'_>, b: &[f64], u: &[f64]) -> Option<Vec<f64>> {
        let (sizes, pushes) = (self.norms(b), self.norms(u));
        let total: f64 = sizes.iter().sum();
        if total > block.radius * (1.0 + SURFACE) {
            return None;
        } else if total < block.radius * (1.0 - SURFACE) {
            return Some(u.to_vec());
        }
        // The norm's gradient, which in a group at zero leans against u.
        let lean = |(j, &group): (usize, &usize)| match (sizes[group], pushes[group]) {
            (0.0, 0.0) => 0.0,
            (0.0, push) => -u[j] / push,
            (size, _) => b[j] / size,
        };
        let leans: Vec<f64> = self.members.iter().enumerate().map(lean).collect();
        let level =
            self.best_level(&times(&leans, block.rates), &times(u, block.rates), &sizes, &pushes);
        let gap = |(j, &group): (usize, &usize)| {
            u[j] + leans[j] * if sizes[group] > 0.0 { level } else { level.min(pushes[group]) }
        };
        Some(self.members.iter().enumerate().map(gap).collect())
    }
}
