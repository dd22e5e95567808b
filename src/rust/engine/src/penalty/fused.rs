//! Ω(b) = l1_ratio · Σ|bⱼ| + (1 − l1_ratio) · Σ|bⱼ − bⱼ₋₁|: total variation, then soft thresholding.

use super::joint::{Built, Prox};
use super::runs::Runs;
use super::{Block, Face, Faceted};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{dot, soft_threshold};
use std::collections::VecDeque;

struct Fused {
    l1_ratio: f64,
}

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    params.only(&["l1_ratio"])?;
    Ok(Box::new(Fused { l1_ratio: params.number("l1_ratio")? }))
}

impl Prox for Fused {
    fn apply(&self, block: &Block<'_>, z: &mut [f64], step: f64) -> Result<()> {
        denoise(z, step * block.level * (1.0 - self.l1_ratio));
        z.iter_mut().for_each(|z| *z = soft_threshold(*z, step * block.level * self.l1_ratio));
        Ok(())
    }

    /// At λ = ∞ the coefficients are equal, not zero.
    fn joins_null_model(&self) -> bool {
        true
    }

    fn as_faceted(&self) -> Option<&dyn Faceted> {
        Some(self)
    }
}

impl Faceted for Fused {
    fn value(&self, block: &Block<'_>, b: &[f64]) -> f64 {
        let sizes: f64 = b.iter().map(|b| b.abs()).sum();
        let jumps: f64 = b.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
        block.level * (self.l1_ratio * sizes + (1.0 - self.l1_ratio) * jumps)
            + block.ridge * block.factors[0] * dot(b, b) / 2.0
    }

    fn face(&self, block: &Block<'_>, b: &[f64], u: &[f64], _scale: f64, face: &mut Face) {
        let (size_level, jump_level) =
            (block.level * self.l1_ratio, block.level * (1.0 - self.l1_ratio));
        Runs { block, b, u, size_level, jump_level }.add_to(face);
    }
}

/// Where an increasing piecewise linear function bends, and what crossing it rightwards adds.
struct Knot {
    at: f64,
    slope: f64,
    intercept: f64,
}

/// z ← argmin ‖b − z‖²/2 + t Σ|bⱼ − bⱼ₋₁|, exactly and in O(p), by dynamic programming.
///
/// The derivative of the least cost of b₁…bⱼ, as a function of bⱼ, is piecewise linear. Passing
/// to bⱼ₊₁ clips it to [−t, t], and the best bⱼ is bⱼ₊₁ clamped to where it was not clipped.
fn denoise(z: &mut [f64], t: f64) {
    let mean = z.iter().sum::<f64>() / z.len() as f64;
    let mut drift = 0.0;
    let stays_within = |z: &f64| {
        drift += z - mean;
        drift.abs() <= t
    };
    if t == 0.0 {
        return;
    } else if z.iter().all(stays_within) {
        // Beyond this t the recursion would lose z in the rounding of t.
        return z.fill(mean);
    }
    let (mut knots, mut windows) = (VecDeque::<Knot>::new(), Vec::with_capacity(z.len()));
    for (j, &z_j) in z.iter().enumerate() {
        let (inherited, bound) =
            (if j == 0 { 0.0 } else { t }, if j + 1 == z.len() { 0.0 } else { t });
        let (mut slope, mut intercept) = (1.0, -z_j - inherited);
        while let Some(knot) = knots.front().filter(|k| slope * k.at + intercept < -bound) {
            (slope, intercept) = (slope + knot.slope, intercept + knot.intercept);
            knots.pop_front();
        }
        let low = Knot { at: (-bound - intercept) / slope, slope, intercept: intercept + bound };
        (slope, intercept) = (1.0, -z_j + inherited);
        while let Some(knot) = knots.back().filter(|k| slope * k.at + intercept > bound) {
            (slope, intercept) = (slope - knot.slope, intercept - knot.intercept);
            knots.pop_back();
        }
        let high =
            Knot { at: (bound - intercept) / slope, slope: -slope, intercept: bound - intercept };
        windows.push((low.at, if bound > 0.0 { high.at } else { low.at }));
        knots.push_front(low);
        knots.push_back(high);
    }
    let mut next = 0.0_f64;
    for (z, (low, high)) in z.iter_mut().zip(windows).rev() {
        next = next.max(low).min(high);
        *z = next;
    }
}
