//! Basis pursuit, min Σ v|β| subject to Xβ = y, by the augmented Lagrangian method.
//!
//! With the multiplier ν, a step is the lasso at λ for the response y + λν; then ν gains
//! (y − Xβ)/λ. λ is the inverse of the method's penalty parameter, and falls when progress is slow.

use crate::design::{Columns, Design, Level, Weights};
use crate::equation::{Equation, Linear, LIKE_UNITS};
use crate::error::{Error, Result};
use crate::exchange::Watch;
use crate::linalg::{axpy, irregular, largest_product, max_abs, plus, times};
use crate::path::{Controls, Grid, Path, Plan, Solution};
use crate::penalty::{Layout, Strength};
use crate::solver::{Auto, Status};
use crate::{model, penalty};

/// The first and the least λ, as shares of max |Xᵀy|/n.
const FIRST_LAMBDA: f64 = 1e-2;
const LEAST_LAMBDA: f64 = 1e-7;
/// An infeasible problem shows itself by this many steps without progress at the least λ.
const MOST_IDLE_STEPS: usize = 30;
/// The residual that every `thresh` accepts.
const FINEST: f64 = 1e-11;

/// Weights that lift a row in a small unit to that of the others, which changes no solution.
pub fn row_weights(x: &dyn Columns, watch: &dyn Watch) -> Result<Weights> {
    let even = Weights::new(&vec![1.0; x.rows()])?;
    let design = Design::new(x, &even, false, Level::Raw, watch)?;
    // A few products with vectors of random signs show the length of each row.
    let mut squares = vec![0.0; x.rows()];
    for seed in 0..8 {
        let (signs, mut product) = (irregular(x.cols(), seed), vec![0.0; x.rows()]);
        design.multiply(signs.iter().map(|value| value - 0.2).enumerate(), &mut product);
        axpy(1.0, &times(&product, &product), &mut squares);
    }
    let like = max_abs(&squares) / (LIKE_UNITS * LIKE_UNITS);
    let weight = |square: &f64| if square.is_normal() { (like / square).max(1.0) } else { 1.0 };
    Weights::new(&squares.iter().map(weight).collect::<Vec<_>>())
}

pub struct Pursuit<'a> {
    /// Raw columns, with [`row_weights`].
    pub design: &'a Design<'a>,
    pub layout: &'a Layout,
    pub y: &'a [f64],
    pub thresh: f64,
    pub most_steps: usize,
}

impl Pursuit<'_> {
    /// The lasso's solution, and how far its multiplier is from the norm's subdifferential.
    fn step(&self, y: &[f64], lambda: f64, start: Option<Vec<f64>>) -> Result<(Solution, f64)> {
        let (design, layout, grid) = (self.design, self.layout, [lambda]);
        let (least_squares, lasso) = (model::least_squares(y, design), penalty::lasso());
        let equation = Linear::new(design, least_squares.as_ref(), vec![0.0; y.len()]);
        let plan = Plan {
            penalty: lasso.as_ref(),
            layout,
            watch: design.watch,
            controls: Controls {
                grid: Grid::Given(&grid),
                alpha: 1.0,
                ridge_factor: 1.0,
                thresh: 0.0,
                max_iterations: 10_000,
                history: false,
            },
            screen: true,
            origin: vec![0.0; design.cols() + 1],
            start,
        };
        let solution = Path::new(&equation, Box::new(Auto::default()), &plan)?.advance()?;
        let solution =
            solution.ok_or_else(|| Error::Internal("a grid of one point had none".into()))?;

        let (b, u) =
            (solution.coefficients(design.cols() + 1), equation.read_all(&solution.state)?);
        let strength = Strength { level: lambda, ridge: 0.0, radius: 0.0 };
        let rates = vec![lambda.recip(); layout.all_coords().len()];
        let distance = |index: usize| {
            let ((block, penalty), j) =
                (layout.block(index, lasso.as_ref(), strength, &rates), layout.coords(index)[0]);
            penalty.distance(&block, &b[j..=j], &u[j..=j]).unwrap_or(f64::INFINITY)
        };
        Ok((solution, layout.blocks().map(distance).fold(0.0, f64::max)))
    }

    pub fn solve(&self) -> Result<Solution> {
        let (design, y, thresh) = (self.design, self.y, self.thresh.max(FINEST));
        let (w, mut correlations) = (&design.weights.values, vec![0.0; design.cols()]);
        design.dots(&(0..design.cols()).collect::<Vec<_>>(), &times(y, w), &mut correlations);
        let top = max_abs(&correlations).max(f64::MIN_POSITIVE.sqrt());
        let roots: Vec<f64> = w.iter().map(|w| w.sqrt()).collect();
        let (mut lambda, mut multiplier) = (FIRST_LAMBDA * top, vec![0.0; y.len()]);
        let (mut start, mut last_gap, mut idle, mut steps) = (None, f64::INFINITY, 0, 0);
        loop {
            let (solution, dual) = self.step(&plus(y, lambda, &multiplier), lambda, start)?;
            let mut shortfall = y.to_vec();
            design.multiply(solution.nonzeros.iter().map(|&(j, b)| (j, -b)), &mut shortfall);
            axpy(1.0 / lambda, &shortfall, &mut multiplier);
            let gap = largest_product(&shortfall, &roots)
                / largest_product(y, &roots).max(f64::MIN_POSITIVE);
            if gap > 0.5 * last_gap {
                idle += usize::from(lambda <= LEAST_LAMBDA * top);
                lambda = (lambda / 10.0).max(LEAST_LAMBDA * top);
            }
            (last_gap, steps) = (gap, steps + 1);
            let residual = gap.max(dual);
            let status = match () {
                () if residual <= thresh => Status::Converged,
                () if idle >= MOST_IDLE_STEPS => Status::Stalled,
                () if steps >= self.most_steps => Status::OutOfIterations,
                () => {
                    start = Some(solution.coefficients(design.cols() + 1));
                    continue;
                }
            };
            return Ok(Solution { point: 0.0, residual, status, iterations: steps, ..solution });
        }
    }
}
