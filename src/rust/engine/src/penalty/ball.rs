//! Projection on a ball of radius `level`: in the maximum norm, or in the sum of group norms,
//! of which ℓ1 (a group each) and ℓ2 (one group) are the extremes.

use super::joint::{Built, Prox};
use crate::error::Result;
use crate::exchange::Params;

struct Cube;

struct GroupBall {
    members: Vec<usize>,
}

pub fn build<'a>(params: &Params<'_>, size: usize) -> Built<'a> {
    match params.optional("members", |params, name| params.labels(name, size))? {
        Some(members) => Ok(Box::new(GroupBall { members })),
        None => Ok(Box::new(Cube)),
    }
}

impl Prox for Cube {
    fn apply(&self, z: &mut [f64], _step: f64, radius: f64) -> Result<()> {
        z.iter_mut().for_each(|z| *z = z.clamp(-radius, radius));
        Ok(())
    }
}

impl Prox for GroupBall {
    /// Every group's norm shrinks by the same amount: the least that brings their sum within.
    fn apply(&self, z: &mut [f64], _step: f64, radius: f64) -> Result<()> {
        let mut norms = vec![0.0; z.len() + 1];
        self.members.iter().zip(&*z).for_each(|(&group, z)| norms[group] += z * z);
        norms.iter_mut().for_each(|norm| *norm = f64::sqrt(*norm));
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
}
