//! Nesterov's momentum: β ← prox(y − τU(y)) from y = β + m(β − β₋), with backtracking on τ.
//! The momentum restarts whenever it points uphill.

use super::step_size::StepSize;
use super::{require, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::linalg::{all_finite, dot, plus, towards};

pub struct Fista {
    step: StepSize,
    previous: Point,
    /// Nesterov's sequence t, and the next momentum m.
    sequence: f64,
    momentum: f64,
}

impl Default for Fista {
    fn default() -> Self {
        Self {
            step: StepSize::new(None, 1.0),
            previous: Point::default(),
            sequence: 1.0,
            momentum: 0.0,
        }
    }
}

impl Fista {
    fn look_ahead(&self, problem: &Problem<'_, '_>, at: &Point) -> Result<Point> {
        if self.momentum == 0.0 {
            return Ok(at.clone());
        }
        let b = towards(&at.b, -self.momentum, &self.previous.b);
        let ahead = if problem.is_affine() {
            let u = towards(&at.u, -self.momentum, &self.previous.u);
            Point { b, u, residual: f64::NAN, ..Point::default() }
        } else {
            problem.visit(b)?
        };
        Ok(if all_finite(&ahead.u) { ahead } else { at.clone() })
    }
}

impl Solver<'_> for Fista {
    fn accept(&self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        require(problem.probe(at).shape()?.gradient, "fista", "an equation that is a gradient")
    }

    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        (self.sequence, self.momentum) = (1.0, 0.0);
        self.step.reset(problem, at)
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let ahead = self.look_ahead(problem, at)?;
        let Some(next) = self.step.advance(problem, &ahead.b, &ahead)? else {
            return Ok(Step::Stuck);
        };
        if dot(&plus(&ahead.b, -1.0, &next.b), &plus(&next.b, -1.0, &at.b)) > 0.0 {
            self.sequence = 1.0;
        }
        let sequence = (1.0 + (1.0 + 4.0 * self.sequence * self.sequence).sqrt()) / 2.0;
        (self.momentum, self.sequence) = ((self.sequence - 1.0) / sequence, sequence);
        self.previous = std::mem::replace(at, next);
        Ok(Step::Moved)
    }
}
