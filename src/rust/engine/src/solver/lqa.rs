//! The local quadratic approximation: β ← β − (J + Λ)⁻¹(U + Λβ), Λ = diag(slope(|β|)/(|β| + ε)).
//!
//! Coefficients below the cutoff are reported as zero. With ε = 0 (Fan and Li) they become zero,
//! where Λ is infinite and holds them; with ε > 0 (Hunter and Li) they live on unseen.

use super::{require, require_small, Built, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{gather, largest_product, plus, Lu};

#[derive(Default)]
struct Lqa {
    given_epsilon: Option<f64>,
    given_cutoff: Option<f64>,
    epsilon: f64,
    /// Zero for a coordinate that the penalty cannot set to zero.
    cutoffs: Vec<f64>,
    current: Point,
}

pub fn build<'e>(params: &Params<'_>) -> Built<'e> {
    params.only(&["epsilon", "cutoff"])?;
    Ok(Box::new(Lqa {
        given_epsilon: params.optional("epsilon", Params::number)?,
        given_cutoff: params.optional("cutoff", Params::number)?,
        ..Lqa::default()
    }))
}

/// The first finite point among from + move, from + move/2, …
fn first_finite(problem: &Problem<'_, '_>, from: &Point, change: &[f64]) -> Result<Option<Point>> {
    for halvings in 0..50 {
        let next = problem.evaluate(plus(&from.b, 0.5_f64.powi(halvings), change))?;
        if next.is_finite() {
            return Ok(Some(next));
        }
    }
    Ok(None)
}

impl Solver<'_> for Lqa {
    fn accept(&self, problem: &Problem<'_, '_>, _at: &Point) -> Result<()> {
        require_small(problem, "lqa")?;
        require(problem.is_explicit(), "lqa", "a lasso, group, SCAD or MCP penalty")?;
        require(!problem.setting.layout.has_limits(), "lqa", "coefficients without limits")
    }

    /// Zero is a fixed point of the update, so each coefficient there first gets a small
    /// gradient step.
    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        let (jacobian, aim) = (problem.jacobian(at)?, problem.setting.tolerance.aim);
        let row_sums: Vec<f64> = jacobian.row_iter().map(|row| row.norm_l1().max(1e-100)).collect();
        let steepest = largest_product(&row_sums, &problem.rates());
        let cutoff = self.given_cutoff.unwrap_or(0.1 * aim / steepest);
        let precision = (aim / problem.setting.strength.level).min(1.0);
        self.epsilon = self.given_epsilon.unwrap_or(0.1 * cutoff * precision);

        let at_zero = problem.quadratic_weights(&vec![0.0; at.b.len()], 0.0);
        self.cutoffs = at_zero.iter().map(|w| if w.is_infinite() { cutoff } else { 0.0 }).collect();
        let seed = |(i, weight): (usize, f64)| {
            let size = (0.01 * at.u[i].abs() / row_sums[i].max(1e-8)).max(100.0 * cutoff);
            f64::from(weight.is_infinite()) * size.copysign(-at.u[i])
        };
        let seeds: Vec<f64> =
            problem.quadratic_weights(&at.b, 0.0).into_iter().enumerate().map(seed).collect();
        self.current = first_finite(problem, at, &seeds)?.unwrap_or_else(|| at.clone());
        Ok(())
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let Point { b, u, .. } = &self.current;
        let weights = problem.quadratic_weights(b, self.epsilon);
        let alive: Vec<usize> = (0..b.len()).filter(|&i| weights[i].is_finite()).collect();
        let coords = gather(&problem.coords, &alive);
        let jacobian = problem.linearize(&self.current)?;
        let mut matrix = jacobian.block(&coords, &coords)?;
        for (k, &i) in alive.iter().enumerate() {
            // The last term gives collinear unpenalized columns a step.
            matrix[(k, k)] += weights[i] + 1e-12 * jacobian.diagonal(coords[k]);
        }
        let mut solved: Vec<f64> = alive.iter().map(|&i| -u[i] - weights[i] * b[i]).collect();
        Lu::new(matrix, problem.setting.watch)?.solve(&mut solved);
        let mut change = vec![0.0; b.len()];
        alive.iter().zip(solved).for_each(|(&i, value)| change[i] = value);

        let Some(next) = first_finite(problem, &self.current, &change)? else {
            return Ok(Step::Stuck);
        };
        let cut = |(&b, &cutoff): (&f64, &f64)| if b.abs() < cutoff { 0.0 } else { b };
        let shown: Vec<f64> = next.b.iter().zip(&self.cutoffs).map(cut).collect();
        *at = if shown == next.b { next.clone() } else { problem.evaluate(shown)? };
        let next = if self.epsilon > 0.0 { next } else { at.clone() };
        let stuck = next.b == self.current.b && at.residual > problem.setting.tolerance.aim;
        self.current = next;
        Ok(if stuck { Step::Stuck } else { Step::Moved })
    }
}
