//! Anderson acceleration of a fixed-point iteration x ← x + f(x).

use super::{all_finite, axpy, dot, norm, plus, Cholesky};
use faer::Mat;
use std::collections::VecDeque;

/// Keeps the least-squares problem solvable when the differences are dependent.
const REGULARIZATION: f64 = 1e-13;

/// One secant pair, scaled so that `change` has length 1.
struct Secant {
    /// The difference of two values of f.
    change: Vec<f64>,
    /// The difference of the two values of x + f.
    image: Vec<f64>,
    /// `change` against that of each older pair, the newest first.
    overlaps: Vec<f64>,
}

pub struct Anderson {
    memory: usize,
    secants: VecDeque<Secant>,
    last: Option<(Vec<f64>, Vec<f64>)>,
}

impl Anderson {
    pub fn new(memory: usize) -> Self {
        Self { memory, secants: VecDeque::new(), last: None }
    }

    pub fn clear(&mut self) {
        self.secants.clear();
        self.last = None;
    }

    /// Whether the last mix was more than the last image.
    pub fn has_memory(&self) -> bool {
        !self.secants.is_empty()
    }

    /// Records f(x), and returns the mix of past images x + f whose mixed f is shortest.
    pub fn next(&mut self, x: &[f64], f: &[f64]) -> Vec<f64> {
        let image = plus(x, 1.0, f);
        if let Some((last_image, last_f)) = self.last.replace((image.clone(), f.to_vec())) {
            self.remember(plus(f, -1.0, &last_f), plus(&image, -1.0, &last_image));
        }
        let m = self.secants.len();
        let gram = Mat::from_fn(m, m, |i, j| match i.checked_sub(j + 1) {
            Some(age) => self.secants[i].overlaps[age],
            None => 1.0 + REGULARIZATION,
        });
        let Ok(factor) = Cholesky::new(gram, &vec![REGULARIZATION; m]) else { return image };
        let mut weights: Vec<f64> = self.secants.iter().map(|s| dot(&s.change, f)).collect();
        factor.solve(&mut weights);
        let mut mixed = image.clone();
        for (secant, weight) in self.secants.iter().zip(weights) {
            axpy(-weight, &secant.image, &mut mixed);
        }
        if all_finite(&mixed) {
            mixed
        } else {
            image
        }
    }

    fn remember(&mut self, mut change: Vec<f64>, mut image: Vec<f64>) {
        let length = norm(&change);
        if !length.is_normal() {
            return;
        }
        change.iter_mut().chain(&mut image).for_each(|entry| *entry /= length);
        if self.secants.len() >= self.memory {
            self.secants.pop_front();
        }
        let overlaps = self.secants.iter().rev().map(|s| dot(&s.change, &change)).collect();
        self.secants.push_back(Secant { change, image, overlaps });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn solves_a_linear_problem_in_one_step_more_than_its_dimension() {
        let f = |x: &[f64]| [0.01 * (1.0 - x[0]), 0.5 * (2.0 - x[1]), 0.9 * (3.0 - x[2])];
        let mut anderson = Anderson::new(3);
        let mut x = vec![0.0; 3];
        for _ in 0..4 {
            x = anderson.next(&x, &f(&x));
        }
        assert_close(&x, &[1.0, 2.0, 3.0], 1e-4);
    }
}
