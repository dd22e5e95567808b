//! A line search that needs U alone, and no objective.
//!
//! Over a move d from b to b⁺, the objective whose gradient is a monotone U changes by between
//! `first` = U(b)ᵀd + ΔP and `last` = U(b⁺)ᵀd + ΔP, and by their mean if U is affine.

use super::{Point, Problem};
use crate::error::Result;
use crate::linalg::{dot, plus};

const MOST_TRIALS: usize = 60;
/// For this many steps after a best residual, a step that is probably good will do.
const LENIENT_STEPS: usize = 4;

pub struct LineSearch {
    best_residual: f64,
    pub steps_since_best: usize,
}

impl Default for LineSearch {
    fn default() -> Self {
        Self::from(f64::INFINITY)
    }
}

impl From<f64> for LineSearch {
    fn from(residual: f64) -> Self {
        Self { best_residual: residual, steps_since_best: 0 }
    }
}

impl LineSearch {
    /// Moves `at` to `candidate(t)` for a t in (0, 1], and returns t; `None` if none is good.
    pub fn search(
        &mut self,
        problem: &Problem<'_, '_>,
        at: &mut Point,
        candidate: impl Fn(f64) -> Vec<f64>,
    ) -> Result<Option<f64>> {
        let mut t = 1.0;
        for trial in 0..MOST_TRIALS {
            let next = problem.evaluate(candidate(t))?;
            if next.b == at.b {
                break;
            }
            let Some(shortening) = self.objection(problem, at, &next) else {
                self.steps_since_best += 1;
                if next.residual < 0.99 * self.best_residual {
                    *self = Self::from(next.residual);
                }
                *at = next;
                return Ok(Some(t));
            };
            t *= shortening.clamp(0.1, if trial == 0 { 0.9 } else { 0.6 });
        }
        Ok(None)
    }

    /// The share of the move to try instead, if `next` will not do.
    fn objection(&self, problem: &Problem<'_, '_>, at: &Point, next: &Point) -> Option<f64> {
        if !next.is_finite() {
            return Some(0.0);
        } else if next.residual <= (0.5 * self.best_residual).max(problem.setting.tolerance.aim) {
            return None;
        }
        let change = plus(&next.b, -1.0, &at.b);
        let (before, after) = (problem.penalty_value(&at.b), problem.penalty_value(&next.b));
        let first = dot(&at.u, &change) + (after - before);
        let last = dot(&next.u, &change) + (after - before);
        let allowance = if problem.is_affine() || next.residual < 0.99 * self.best_residual {
            0.99
        } else if self.steps_since_best < LENIENT_STEPS {
            0.3
        } else {
            0.0
        };
        let rounding = 32.0 * f64::EPSILON * (before + after);
        let good = last <= rounding - allowance * first.min(0.0);
        (!good).then_some(if first < 0.0 { first / (first - last) } else { 0.3 })
    }
}
