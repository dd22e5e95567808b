//! The one path driver: the null model, the grid, and then each λ from the last.

mod grid;
mod null_model;
mod predictor;
mod screen;
mod stopping;
mod tracker;

pub use grid::Grid;
pub use stopping::{Ending, Stopping};
pub use tracker::Solution;

use crate::equation::Equation;
use crate::error::{Error, Result};
use crate::exchange::Watch;
use crate::penalty::{Layout, Penalty, Strength};
use crate::solver::{is_decreasing, Help, Point, Problem, Setting, Solver, Tolerance};
use null_model::NullModel;
use tracker::Tracker;

/// Relative residuals below the first are out of reach, and below the second may be.
const FINEST_AIM: f64 = 1e-15;
const FINEST_CERTAIN: f64 = 1e-11;

pub struct Plan<'a> {
    pub penalty: &'a dyn Penalty,
    pub layout: &'a Layout,
    pub watch: &'a dyn Watch,
    pub grid: Grid<'a>,
    /// λ acts as a radius, or not at all.
    pub constrained: bool,
    pub alpha: f64,
    /// Multiplies the ridge term.
    pub ridge_factor: f64,
    pub thresh: f64,
    pub max_iterations: usize,
    /// Whether to hide the blocks that are likely to stay at zero.
    pub screen: bool,
    pub history: bool,
    /// Zero, but for a guess at the intercepts.
    pub origin: Vec<f64>,
    pub start: Option<Vec<f64>>,
}

impl<'a> Plan<'a> {
    fn setting(&self, lambda: f64, tolerance: Tolerance) -> Setting<'a> {
        let ridge = lambda * (1.0 - self.alpha) * self.ridge_factor;
        Setting {
            penalty: self.penalty,
            layout: self.layout,
            strength: Strength { level: lambda * self.alpha, ridge },
            lambda: if self.constrained { 0.0 } else { lambda },
            tolerance,
            watch: self.watch,
        }
    }
}

/// A path in progress.
pub struct Path<'a> {
    tracker: Tracker<'a>,
    /// The values of λ to solve at, each marked if it belongs to the grid rather than to a bridge.
    stops: std::iter::Peekable<std::vec::IntoIter<(f64, bool)>>,
    pub grid_length: usize,
    pub null_deviance: Option<f64>,
    pub prox_step: f64,
    /// A black box seems to have the wrong sign.
    pub decreasing: bool,
}

impl<'a> Path<'a> {
    pub fn new(
        equation: &'a mut dyn Equation,
        solver: &'a mut dyn Solver,
        plan: &'a Plan<'a>,
    ) -> Result<Self> {
        let decreasing = admit(equation, solver, plan)?;
        let null = NullModel::fit(equation, plan)?;
        let tolerance = Tolerance {
            aim: plan.thresh.max(FINEST_AIM) * null.unit,
            accept: plan.thresh.max(FINEST_CERTAIN) * null.unit,
            prox_step: null.prox_step,
        };
        let lambda_max = null.lambda_max(plan)?;
        let grid = plan.grid.values(lambda_max)?;
        let concave = plan.penalty.as_explicit().map(|penalty| penalty.concavity() > 0.0);
        let bridged =
            solver.help() == Help::Continuation && plan.start.is_none() && !plan.constrained;
        let stops = match (concave, lambda_max) {
            (Some(concave), Some(top))
                if bridged && (concave || plan.screen && plan.alpha > 0.0) =>
            {
                grid::bridge(&grid, top, concave)
            }
            _ => grid.iter().map(|&lambda| (lambda, true)).collect(),
        };
        let (null_deviance, prox_step) = (null.deviance, null.prox_step);
        let tracker = Tracker::new(equation, solver, plan, null, tolerance, lambda_max);
        Ok(Self {
            tracker,
            stops: stops.into_iter().peekable(),
            grid_length: grid.len(),
            null_deviance,
            prox_step,
            decreasing,
        })
    }

    /// Solves at the next λ of the grid, and leaves the equation at that solution.
    pub fn advance(&mut self) -> Result<Option<Solution>> {
        let mut spent = 0;
        while let Some((lambda, on_grid)) = self.stops.next() {
            let next = self.stops.peek().map_or(lambda, |stop| stop.0);
            let solution = self.tracker.solve(lambda, next, spent)?;
            if on_grid {
                return Ok(Some(solution));
            }
            spent = solution.iterations;
        }
        Ok(None)
    }

    pub fn equation(&self) -> &dyn Equation {
        self.tracker.equation()
    }
}

/// Checks that U is finite where the path begins, and lets the solver refuse. Returns whether a
/// black box is decreasing there.
fn admit(equation: &mut dyn Equation, solver: &dyn Solver, plan: &Plan<'_>) -> Result<bool> {
    let blocks: Vec<usize> = plan.layout.blocks().collect();
    let setting = plan.setting(0.0, Tolerance { aim: 0.0, accept: 0.0, prox_step: 1.0 });
    let mut problem = Problem::new(equation, setting, &blocks);
    let b = crate::linalg::gather(plan.start.as_ref().unwrap_or(&plan.origin), &problem.coords);
    // Only a black box is probed, and only there is U on all coordinates free.
    let u = if problem.equation.shape().is_none() { problem.field(&b)? } else { Vec::new() };
    if !crate::linalg::all_finite(&u) {
        return Err(Error::NonFiniteStart);
    }
    let at = Point { b, u, residual: f64::NAN };
    solver.accept(&mut problem, &at)?;
    Ok(!at.u.is_empty() && is_decreasing(&mut problem, &at)?)
}

#[cfg(test)]
mod tests;
