//! The columns that predict a target: the support of its scaled lasso on the others.
//!
//! With v = target − Σ γₖ columnₖ, that lasso is 0 ∈ −Cᵀv + λ∂‖γ‖₁ at λ = √(2 log p/n) · σ, where
//! σ² = vᵀCv is its own residual variance. Each target is solved on a small working set, and one
//! scan of x then checks a whole batch of them.

use super::correlations::{Combination, Correlations};
use crate::equation::Quadratic;
use crate::error::Result;
use crate::exchange::Watch;
use crate::linalg::{dot, plus};
use crate::penalty::{self, Layout, Role, Strength};
use crate::residual::{Gauge, Tolerance};
use crate::solver::{run, Auto, Problem, Setting};

/// Only the support matters, so λ and the optimality condition are met to this share of λ.
const PRECISION: f64 = 1e-3;
/// A target that the others explain exactly would have λ = 0, and no sparse solution.
const LEAST_SPREAD: f64 = 1e-3;
/// A scan lets in this many columns, or as many as are in.
const LEAST_INTAKE: usize = 24;
/// Bounds on the loops, which matter only for a C that is not monotone.
const MOST_SCANS: usize = 30;
const MOST_SPREADS: usize = 50;
const MOST_STEPS: usize = 500;

pub struct Nodewise<'a> {
    correlations: &'a dyn Correlations,
    /// The columns that may be chosen.
    candidates: Vec<bool>,
    /// λ/σ.
    level: f64,
    watch: &'a dyn Watch,
}

struct Regression {
    target: usize,
    /// The γ that are not zero, and σ.
    coefficients: Combination,
    spread: f64,
}

impl Regression {
    fn residual(&self) -> Combination {
        let others = self.coefficients.iter().map(|&(j, gamma)| (j, -gamma));
        others.chain([(self.target, 1.0)]).collect()
    }
}

impl<'a> Nodewise<'a> {
    pub fn new(
        correlations: &'a dyn Correlations,
        is_candidate: impl Fn(usize) -> bool,
        watch: &'a dyn Watch,
    ) -> Self {
        let live = correlations.live().into_iter().enumerate();
        let candidates: Vec<bool> = live.map(|(j, live)| live && is_candidate(j)).collect();
        let count = candidates.iter().filter(|&&candidate| candidate).count().max(2) as f64;
        let level = (2.0 * count.ln() / correlations.effective_rows()).sqrt();
        Self { correlations, candidates, level, watch }
    }

    /// A column that may not be a control, such as an endogenous one, has had its own found.
    pub fn applies_to(&self, column: usize) -> bool {
        self.candidates[column]
    }

    /// The controls of each target.
    pub fn select(&self, targets: &[usize]) -> Result<Vec<Vec<usize>>> {
        let begin = |&target: &usize| Regression { target, coefficients: Vec::new(), spread: 1.0 };
        let mut regressions: Vec<Regression> = targets.iter().map(begin).collect();
        let mut open: Vec<&mut Regression> = regressions.iter_mut().collect();
        for _ in 0..MOST_SCANS {
            if open.is_empty() {
                break;
            }
            let residuals: Vec<Combination> = open.iter().map(|one| one.residual()).collect();
            let (pushes, mut unfinished) = (self.correlations.scan(&residuals)?, Vec::new());
            for (k, regression) in open.into_iter().enumerate() {
                let entrants = self.entrants(regression, pushes.col_as_slice(k));
                if !entrants.is_empty() {
                    self.solve(regression, entrants)?;
                    unfinished.push(regression);
                }
            }
            open = unfinished;
        }
        let support = |one: Regression| one.coefficients.into_iter().map(|(j, _)| j).collect();
        Ok(regressions.into_iter().map(support).collect())
    }

    /// The columns at zero that push hardest, if any pushes harder than λ.
    fn entrants(&self, regression: &Regression, pushes: &[f64]) -> Vec<usize> {
        let lambda = (1.0 + 2.0 * PRECISION) * self.level * regression.spread;
        let is_new = |j: usize| {
            j != regression.target && regression.coefficients.iter().all(|&(k, _)| k != j)
        };
        let mut entrants: Vec<usize> = (0..pushes.len())
            .filter(|&j| pushes[j].abs() > lambda && self.candidates[j] && is_new(j))
            .collect();
        let most = LEAST_INTAKE.max(regression.coefficients.len());
        if entrants.len() > most {
            let harder = |&i: &usize, &j: &usize| pushes[j].abs().total_cmp(&pushes[i].abs());
            entrants.select_nth_unstable_by(most, |i, j| harder(i, j).then(i.cmp(j)));
            entrants.truncate(most);
        }
        entrants
    }

    /// Solves on the present support and the `entrants`, for γ and σ in turn.
    fn solve(&self, regression: &mut Regression, entrants: Vec<usize>) -> Result<()> {
        let (mut columns, mut gamma): (Vec<_>, Vec<_>) =
            regression.coefficients.iter().copied().unzip();
        columns.extend(entrants);
        let size = columns.len();
        gamma.resize(size, 0.0);
        let block = self.correlations.block(&[&columns[..], &[regression.target]].concat())?;
        let at_zero: Vec<f64> = block.col_as_slice(size)[..size].iter().map(|c| -c).collect();
        let across: Vec<f64> = (0..size).map(|k| block[(size, k)]).collect();
        let among = block.submatrix(0, 0, size, size).to_owned();
        let equation = Quadratic::from_matrix(among, at_zero, self.correlations.is_symmetric());

        let (mut layout, lasso) = (Layout::with_capacity(size), penalty::lasso());
        for coord in 0..size {
            layout.push(coord, 1.0, (f64::NEG_INFINITY, f64::INFINITY));
            layout.close(Role::Penalized(1.0));
        }
        let (gauge, blocks) = (Gauge::new(&equation, &layout, 0.0, self.watch), layout.blocks());
        let (blocks, mut solver): (Vec<usize>, _) = (blocks.collect(), Auto::default());
        for _ in 0..MOST_SPREADS {
            let lambda = self.level * regression.spread;
            let setting = Setting {
                penalty: lasso.as_ref(),
                layout: &layout,
                strength: Strength { level: lambda, ridge: 0.0, radius: 0.0 },
                lambda,
                gauge: &gauge,
                tolerance: Tolerance { aim: PRECISION * lambda, accept: PRECISION * lambda },
                watch: self.watch,
            };
            let problem = Problem::new(&equation, setting, &blocks);
            let at = run(&mut solver, &problem, problem.evaluate(gamma)?, MOST_STEPS, &mut |_| ())?;
            let variance = 1.0 + dot(&at.point.b, &plus(&at.point.u, -1.0, &across));
            let spread = variance.sqrt().max(LEAST_SPREAD);
            gamma = at.point.b;
            // σ only falls, so that a C which is not monotone cannot make it cycle.
            if spread >= (1.0 - PRECISION) * regression.spread {
                break;
            }
            regression.spread = spread;
        }
        regression.coefficients =
            columns.into_iter().zip(gamma).filter(|one| one.1 != 0.0).collect();
        Ok(())
    }
}
