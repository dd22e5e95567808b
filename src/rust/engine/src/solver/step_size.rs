//! A step that the user gave, or else reach/L, shortened whenever L proves larger.

use super::{probe, Point, Problem};
use crate::error::Result;
use crate::linalg::distance;

#[derive(Default)]
pub struct StepSize {
    given: Option<f64>,
    reach: f64,
    pub value: f64,
}

const MOST_SHORTENINGS: usize = 200;

impl StepSize {
    pub fn new(given: Option<f64>, reach: f64) -> Self {
        Self { given, reach, value: 0.0 }
    }

    pub fn reset(&mut self, problem: &mut Problem<'_>, at: &Point) -> Result<()> {
        self.value = match self.given {
            Some(step) => step,
            None => (self.reach / probe::lipschitz(problem, at)?).min(problem.longest_step()),
        };
        Ok(())
    }

    /// The point prox(origin − step · U(from)), or `None` if no step is short enough.
    pub fn advance(
        &mut self,
        problem: &mut Problem<'_>,
        origin: &[f64],
        from: &Point,
    ) -> Result<Option<Point>> {
        for _ in 0..MOST_SHORTENINGS {
            let next = problem.advance(origin, &from.u, self.value)?;
            let change = distance(&next.u, &from.u);
            let safe = self.value * change <= 1.05 * self.reach * distance(&next.b, &from.b)
                || change <= 0.01 * problem.setting.tolerance.accept;
            if self.given.is_some() || (next.is_finite() && safe) {
                return Ok(Some(next));
            }
            self.value *= 0.7;
        }
        Ok(None)
    }
}
