//! An equation and a penalty at one λ, restricted to a working set of blocks.

use crate::equation::Equation;
use crate::error::Result;
use crate::exchange::Watch;
use crate::linalg::{all_finite, max_abs, plus};
use crate::penalty::{Block, Explicit, Face, Layout, Penalty, Strength};
use std::ops::Range;

/// Bounds on the residual, in the units of U.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// A solver goes on until it reaches this.
    pub aim: f64,
    /// If it can get no further, this much is rounding error and counts as converged.
    pub accept: f64,
    /// The τ with which a residual is measured through the prox.
    pub prox_step: f64,
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub penalty: &'a dyn Penalty,
    pub layout: &'a Layout,
    pub strength: Strength,
    /// λ itself; zero for a constraint.
    pub lambda: f64,
    pub tolerance: Tolerance,
    pub watch: &'a dyn Watch,
}

impl<'a> Setting<'a> {
    #[inline]
    pub fn block(&self, index: usize) -> (Block<'a>, &'a dyn Penalty) {
        self.layout.block(index, self.penalty, self.strength)
    }

    /// The distance from −u to the subdifferential at b, for one block.
    #[inline]
    pub fn distance(&self, index: usize, b: &[f64], u: &[f64]) -> Result<f64> {
        let (block, penalty) = self.block(index);
        if let Some(explicit) = penalty.as_explicit() {
            return Ok(explicit.distance(&block, b, u));
        }
        let step = self.tolerance.prox_step;
        let mut image = plus(b, -step, u);
        penalty.prox(&block, &mut image, step)?;
        let moved = plus(b, -1.0, &image);
        // A move that is lost in the rounding of b proves nothing.
        let unseen = f64::EPSILON * max_abs(b);
        Ok(if all_finite(&moved) { max_abs(&moved).max(unseen) / step } else { f64::INFINITY })
    }
}

/// Coefficients on the working set, U there, and the residual: infinite outside U's domain.
#[derive(Clone, Default)]
pub struct Point {
    pub b: Vec<f64>,
    pub u: Vec<f64>,
    pub residual: f64,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        self.residual.is_finite()
    }
}

pub struct Problem<'a> {
    pub equation: &'a mut dyn Equation,
    pub setting: Setting<'a>,
    pub blocks: &'a [usize],
    /// The coordinate at each position of a [`Point`].
    pub coords: Vec<usize>,
    /// Where the equation stands.
    last: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(equation: &'a mut dyn Equation, setting: Setting<'a>, blocks: &'a [usize]) -> Self {
        let mut coords = Vec::with_capacity(blocks.len());
        blocks.iter().for_each(|&block| coords.extend(setting.layout.coords(block)));
        Self { equation, setting, blocks, coords, last: Vec::new() }
    }

    /// Each block's index and its positions in a point.
    pub fn spans(&self) -> impl Iterator<Item = (usize, Range<usize>)> + 'a {
        let (layout, mut end) = (self.setting.layout, 0);
        self.blocks.iter().map(move |&block| {
            let start = end;
            end += layout.coords(block).len();
            (block, start..end)
        })
    }

    /// The blocks whose penalty is explicit, which is all of them if [`Self::is_explicit`].
    pub fn explicit_blocks(
        &self,
    ) -> impl Iterator<Item = (Block<'a>, &'a dyn Explicit, Range<usize>)> + 'a {
        let setting = self.setting;
        self.spans().filter_map(move |(index, span)| {
            let (block, penalty) = setting.block(index);
            Some((block, penalty.as_explicit()?, span))
        })
    }

    pub fn is_explicit(&self) -> bool {
        self.setting.penalty.as_explicit().is_some()
            || self.blocks.iter().all(|&block| self.setting.layout.is_free(block))
    }

    pub fn is_affine(&self) -> bool {
        self.equation.shape().is_some_and(|shape| shape.affine)
    }

    pub fn concavity(&self) -> f64 {
        self.setting.penalty.as_explicit().map_or(0.0, Explicit::concavity)
    }

    /// The longest step at which the prox is still well within its convex range.
    pub fn longest_step(&self) -> f64 {
        0.9 / self.concavity()
    }

    /// U at b.
    pub fn field(&mut self, b: &[f64]) -> Result<Vec<f64>> {
        self.setting.watch.check()?;
        let mut u = vec![f64::NAN; b.len()];
        if all_finite(b) {
            self.equation.evaluate(&self.coords, b, &mut u)?;
            b.clone_into(&mut self.last);
        }
        Ok(u)
    }

    pub fn evaluate(&mut self, b: Vec<f64>) -> Result<Point> {
        let u = self.field(&b)?;
        let residual = self.residual(&b, &u)?;
        Ok(Point { b, u, residual })
    }

    pub fn residual(&self, b: &[f64], u: &[f64]) -> Result<f64> {
        if !all_finite(u) {
            return Ok(f64::INFINITY);
        }
        let mut worst = 0.0;
        for (block, span) in self.spans() {
            let distance = self.setting.distance(block, &b[span.clone()], &u[span])?;
            worst = if distance.is_nan() { f64::INFINITY } else { distance.max(worst) };
        }
        Ok(worst)
    }

    /// Brings the equation back to `at`, if it has been elsewhere since.
    pub fn settle(&mut self, at: &Point) -> Result<()> {
        if self.last != at.b || at.b.is_empty() {
            self.field(&at.b)?;
        }
        Ok(())
    }

    pub fn linearize(&mut self, at: &Point) -> Result<()> {
        self.settle(at)?;
        self.equation.linearize()
    }

    /// The Jacobian on the whole working set.
    pub fn jacobian(&mut self, at: &Point) -> Result<faer::Mat<f64>> {
        self.linearize(at)?;
        self.equation.jacobian(&self.coords, &self.coords)
    }

    pub fn prox(&self, mut z: Vec<f64>, step: f64) -> Result<Vec<f64>> {
        for (index, span) in self.spans() {
            let (block, penalty) = self.setting.block(index);
            penalty.prox(&block, &mut z[span], step)?;
        }
        Ok(z)
    }

    /// The point prox(origin − step · u).
    pub fn advance(&mut self, origin: &[f64], u: &[f64], step: f64) -> Result<Point> {
        let b = self.prox(plus(origin, -step, u), step)?;
        self.evaluate(b)
    }

    pub fn penalty_value(&self, b: &[f64]) -> f64 {
        let moved =
            self.explicit_blocks().filter(|(_, _, span)| b[span.clone()].iter().any(|&b| b != 0.0));
        moved.map(|(block, penalty, span)| penalty.value(&block, &b[span])).sum()
    }

    /// See [`crate::penalty::Explicit::quadratic_weights`].
    pub fn quadratic_weights(&self, b: &[f64], epsilon: f64) -> Vec<f64> {
        let mut weights = vec![0.0; b.len()];
        for (block, penalty, span) in self.explicit_blocks() {
            penalty.quadratic_weights(&block, &b[span.clone()], epsilon, &mut weights[span]);
        }
        weights
    }

    /// See [`Face::threshold`].
    pub fn face(&self, b: &[f64], u: &[f64], threshold: f64) -> Face {
        let mut face = Face::new(threshold, b.len());
        for (block, penalty, span) in self.explicit_blocks() {
            face.offset = span.start;
            let scale =
                if span.len() > 1 { self.equation.scale(self.coords[span.start]) } else { 1.0 };
            penalty.face(&block, &b[span.clone()], &u[span], scale, &mut face);
        }
        face
    }
}
