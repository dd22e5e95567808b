//! Guesses the solution at the next λ from the last few. A concave penalty's path may jump, so it
//! gets no guess.

use crate::linalg::{axpy, dot, gather, plus, times, towards};
use crate::solver::{Point, Problem};
use std::collections::VecDeque;

/// The solutions of a ridge path that are mixed.
const RIDGE_MEMORY: usize = 7;

pub struct Predictor {
    /// The solution before the last, and the coordinates where it may not be zero.
    older: Vec<f64>,
    older_support: Vec<usize>,
    /// The λ of those two, the older first.
    lambdas: [Option<f64>; 2],
    ridge_points: VecDeque<Point>,
}

impl Predictor {
    /// `lambda_max` is given if the path starts from the null model.
    pub fn new(dim: usize, lambda_max: Option<f64>) -> Self {
        Self {
            older: vec![0.0; dim],
            older_support: Vec::new(),
            lambdas: [None, lambda_max],
            ridge_points: VecDeque::new(),
        }
    }

    fn is_ridge(problem: &Problem<'_, '_>) -> bool {
        let strength = problem.setting.strength;
        strength.level == 0.0
            && strength.ridge > 0.0
            && problem.setting.penalty.as_explicit().is_some()
    }

    pub fn record(&mut self, problem: &Problem<'_, '_>, solution: &Point) {
        if Self::is_ridge(problem) {
            self.ridge_points.truncate(RIDGE_MEMORY - 1);
            self.ridge_points.push_front(solution.clone());
        }
    }

    /// `last` is the last solution, over all coordinates.
    pub fn guess(&mut self, problem: &Problem<'_, '_>, last: &[f64]) -> Option<Vec<f64>> {
        let (lambda, [before, previous]) = (problem.setting.lambda, self.lambdas);
        self.lambdas =
            [previous.map(|l| l.max(lambda)), Some(previous.map_or(lambda, |l| l.min(lambda)))];
        let (b, older) = (gather(last, &problem.coords), gather(&self.older, &problem.coords));
        self.older_support.iter().for_each(|&coord| self.older[coord] = 0.0);
        problem.coords.iter().zip(&b).for_each(|(&coord, &b)| self.older[coord] = b);
        self.older_support.clone_from(&problem.coords);

        let share = (previous? - lambda) / (before? - previous?);
        let convex = problem.setting.penalty.as_explicit().is_some() && problem.concavity() == 0.0;
        if !(convex && share > 0.0 && share < 2.0) {
            None
        } else if Self::is_ridge(problem) && problem.is_affine() && self.ridge_points.len() > 1 {
            problem.prox(self.mix(problem), 0.0).ok()
        } else {
            Some(on_face(problem, &b, &towards(&b, -share, &older)))
        }
    }

    /// A ridge path is smooth, and an affine U is known on the span of its solutions: take the
    /// mix of them with the least residual at the new λ.
    fn mix(&self, problem: &Problem<'_, '_>) -> Vec<f64> {
        let ridge = problem.quadratic_weights(&self.ridge_points[0].b, 0.0);
        let residuals: Vec<Vec<f64>> =
            self.ridge_points.iter().map(|at| plus(&at.u, 1.0, &times(&ridge, &at.b))).collect();
        let (mut residual, mut mixed) = (residuals[0].clone(), self.ridge_points[0].b.clone());
        // Gram–Schmidt on the differences, which are too nearly dependent for normal equations.
        let mut basis: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        for k in 1..residuals.len() {
            let mut change = plus(&residuals[k - 1], -1.0, &residuals[k]);
            let mut step = plus(&self.ridge_points[k - 1].b, -1.0, &self.ridge_points[k].b);
            let whole = dot(&change, &change);
            for (known, known_step) in &basis {
                let overlap = dot(known, &change) / dot(known, known);
                axpy(-overlap, known, &mut change);
                axpy(-overlap, known_step, &mut step);
            }
            let new = dot(&change, &change);
            if new > 1e-18 * whole {
                let weight = -dot(&change, &residual) / new;
                axpy(weight, &change, &mut residual);
                axpy(weight, &step, &mut mixed);
                basis.push((change, step));
            }
        }
        mixed
    }
}

/// `line`, kept on the face of `b`. For the lasso, the line through two solutions is exact until
/// the active set changes.
fn on_face(problem: &Problem<'_, '_>, b: &[f64], line: &[f64]) -> Vec<f64> {
    let (face, mut guess) = (problem.face(b, &vec![0.0; b.len()], f64::MAX, |_| 1.0), b.to_vec());
    for (&i, &(low, high)) in face.positions.iter().zip(&face.intervals) {
        guess[i] = line[i].clamp(low, high);
    }
    for span in face.radials.into_iter().map(|radial| radial.positions) {
        if dot(&guess[span.clone()], &b[span.clone()]) <= 0.0 {
            guess[span].fill(0.0);
        }
    }
    guess
}
