//! A step that the user gave, or else reach/L, shortened whenever L proves larger.

use super::{Point, Problem};
use crate::error::Result;
use crate::linalg::{distance, norm, plus, times};

#[derive(Default)]
pub struct StepSize {
    given: Option<f64>,
    reach: f64,
    pub value: f64,
}

const MOST_SHORTENINGS: usize = 200;

/// A change of U that is far below the tolerance may be all rounding, and says nothing of L.
fn is_negligible(problem: &Problem<'_, '_>, change: &[f64]) -> bool {
    norm(&times(change, &problem.rates())) <= 0.01 * problem.setting.tolerance.accept
}

impl StepSize {
    pub fn new(given: Option<f64>, reach: f64) -> Self {
        Self { given, reach, value: 0.0 }
    }

    pub fn reset(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        self.value = match self.given {
            Some(step) => step,
            None => (self.reach / problem.probe(at).lipschitz()?).min(problem.longest_step()),
        };
        Ok(())
    }

    /// The point prox(origin − step · U(from)), or `None` if no step is short enough.
    pub fn advance(
        &mut self,
        problem: &Problem<'_, '_>,
        origin: &[f64],
        from: &Point,
    ) -> Result<Option<Point>> {
        for _ in 0..MOST_SHORTENINGS {
            let next = problem.advance(origin, &from.u, self.value)?;
            let change = distance(&next.u, &from.u);
            let safe = self.value * change <= 1.05 * self.reach * distance(&next.b, &from.b)
                || is_negligible(problem, &plus(&next.u, -1.0, &from.u));
            if self.given.is_some() || (next.is_finite() && safe) {
                return Ok(Some(next));
            }
            self.value *= 0.7;
        }
        Ok(None)
    }
}
