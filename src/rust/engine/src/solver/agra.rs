//! The adaptive golden ratio algorithm, whose step follows U's local Lipschitz constant:
//! tₖ = min(ρtₖ₋₁, φθₖ₋₁‖Δβ‖²/(4tₖ₋₁‖ΔU‖²), step_max), θₖ = φtₖ/tₖ₋₁, ρ = 1/φ + 1/φ².

use super::{Built, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{distance, norm, towards};

pub struct AdaptiveGoldenRatio {
    phi: f64,
    step_max: f64,
    average: Vec<f64>,
    step: f64,
    theta: f64,
    /// ‖Δβ‖/‖ΔU‖ over the last step.
    flatness: f64,
}

pub fn build<'e>(params: &Params<'_>) -> Built<'e> {
    params.only(&["phi", "step_max"])?;
    Ok(Box::new(AdaptiveGoldenRatio::new(params.number("phi")?, params.number("step_max")?)))
}

impl AdaptiveGoldenRatio {
    pub fn new(phi: f64, step_max: f64) -> Self {
        Self { phi, step_max, average: Vec::new(), step: 1.0, theta: 1.0, flatness: 1.0 }
    }
}

impl Solver<'_> for AdaptiveGoldenRatio {
    /// The method's second starting point lies a nudge away along U.
    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        let slope = problem.probe(at).slope_along(&at.u)?.map(|slope| norm(&slope));
        self.flatness = slope.filter(|slope| slope.is_normal()).map_or(1.0, f64::recip);
        (self.average, self.step, self.theta) = (at.b.clone(), self.flatness, 1.0);
        Ok(())
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let growth = (1.0 + 1.0 / self.phi) / self.phi;
        let local = self.phi * self.theta * self.flatness * self.flatness / (4.0 * self.step);
        // `min` passes over a NaN, which reads 0/0 as infinity.
        let mut step =
            (growth * self.step).min(local).min(self.step_max).min(problem.longest_step());
        self.average = towards(&at.b, 1.0 / self.phi, &self.average);
        for _ in 0..100 {
            let next = problem.advance(&self.average, &at.u, step)?;
            if next.is_finite() && step > 0.0 {
                self.flatness = distance(&next.b, &at.b) / distance(&next.u, &at.u);
                (self.theta, self.step) = (self.phi * step / self.step, step);
                *at = next;
                return Ok(Step::Moved);
            }
            step /= 2.0;
        }
        Ok(Step::Stuck)
    }
}
