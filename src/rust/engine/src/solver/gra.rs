//! The golden ratio algorithm: β̄ ← ((φ − 1)β + β̄)/φ; β ← prox(β̄ − tU(β)), with t ≤ φ/2L.

use super::step_size::StepSize;
use super::{Built, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::towards;

const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

struct GoldenRatio {
    step: StepSize,
    average: Vec<f64>,
}

pub fn build<'e>(params: &Params<'_>) -> Built<'e> {
    params.only(&["step"])?;
    // A found step may exceed its reach by a twentieth before it is shortened.
    let step = StepSize::new(params.optional("step", Params::number)?, GOLDEN_RATIO / 2.1);
    Ok(Box::new(GoldenRatio { step, average: Vec::new() }))
}

impl Solver<'_> for GoldenRatio {
    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        self.average = at.b.clone();
        self.step.reset(problem, at)
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        self.average = towards(&at.b, 1.0 / GOLDEN_RATIO, &self.average);
        let Some(next) = self.step.advance(problem, &self.average, at)? else {
            return Ok(Step::Stuck);
        };
        *at = next;
        Ok(Step::Moved)
    }
}
