//! Krasnosel'skii–Mann: β ← (1 − ρ)β + ρf(β), with f(β) = prox(β − τU(β)). Picard is ρ = 1.
//!
//! The iterate that is reported is f(β), whose zeros are exact.

use super::step_size::StepSize;
use super::{Built, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::towards;

struct Mann {
    rho: f64,
    step: StepSize,
    current: Point,
}

pub fn build<'e>(params: &Params<'_>) -> Built<'e> {
    params.only(&["rho", "step"])?;
    let rho = params.optional("rho", Params::number)?.unwrap_or(1.0);
    let step = StepSize::new(params.optional("step", Params::number)?, 1.0);
    Ok(Box::new(Mann { rho, step, current: Point::default() }))
}

impl Solver<'_> for Mann {
    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        self.current = at.clone();
        self.step.reset(problem, at)
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let Some(image) = self.step.advance(problem, &self.current.b, &self.current)? else {
            return Ok(Step::Stuck);
        };
        self.current = if self.rho == 1.0 {
            image.clone()
        } else {
            problem.evaluate(towards(&self.current.b, self.rho, &image.b))?
        };
        *at = image;
        Ok(Step::Moved)
    }
}
