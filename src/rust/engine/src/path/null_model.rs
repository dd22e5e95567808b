//! The solution at λ = ∞, which gives the residual its unit and the grid its start.

use super::Plan;
use crate::equation::Equation;
use crate::error::{Error, Result};
use crate::linalg::{all_finite, gather, max_abs};
use crate::penalty::{Block, Strength};
use crate::solver::{lipschitz, run, Auto, Problem, Setting, Tolerance};

/// Stands in for infinity, since 0 · ∞ is not 0.
const HUGE_LEVEL: f64 = 1e100;
const MOST_ITERATIONS: usize = 5000;
/// glmnet's floor on α, without which a ridge would have no λ_max.
const LEAST_ALPHA: f64 = 1e-3;

pub struct NullModel {
    pub b: Vec<f64>,
    /// U at every coordinate; `None` if it is finite only from the user's start.
    pub u: Option<Vec<f64>>,
    /// max |U| over the layout, or 1 where that is zero to rounding.
    pub unit: f64,
    /// The size below which U is indistinguishable from zero.
    noise: f64,
    /// The deviance of the intercepts alone.
    pub deviance: Option<f64>,
    pub prox_step: f64,
}

impl NullModel {
    pub fn fit(equation: &mut dyn Equation, plan: &Plan<'_>) -> Result<Self> {
        let layout = plan.layout;
        let mut null = Self {
            b: plan.origin.clone(),
            u: None,
            unit: 1.0,
            noise: 0.0,
            deviance: None,
            prox_step: 1.0,
        };
        let setting = null.setting(plan, HUGE_LEVEL);
        let intercepts: Vec<usize> =
            layout.blocks().filter(|&block| layout.is_intercept(block)).collect();
        let unpenalized = |&index: &usize| {
            let (block, penalty) = setting.block(index);
            penalty.joins_null_model()
                && penalty.as_explicit().is_none_or(|penalty| penalty.gate(&block) == 0.0)
        };
        let unpenalized: Vec<usize> = layout.blocks().filter(unpenalized).collect();
        let all: Vec<usize> = layout.blocks().collect();

        null.solve(equation, plan, &intercepts)?;
        if null.u.is_some() {
            null.deviance = equation.deviance()?;
            if unpenalized != intercepts {
                null.solve(equation, plan, &unpenalized)?;
            }
        } else {
            null.b.clone_from(plan.start.as_ref().ok_or(Error::NonFiniteStart)?);
        }
        if null.u.is_none() || plan.penalty.as_explicit().is_none() {
            let mut problem = Problem::new(equation, setting, &all);
            let b = gather(&null.b, &problem.coords);
            let at = crate::solver::Point { u: problem.field(&b)?, b, residual: f64::NAN };
            null.prox_step = lipschitz(&mut problem, &at)?.recip();
            if null.u.is_none() && max_abs(&at.u) > 0.0 {
                null.unit = max_abs(&at.u);
            }
        }
        Ok(null)
    }

    fn setting<'a>(&self, plan: &Plan<'a>, level: f64) -> Setting<'a> {
        let tolerance = Tolerance { aim: 0.0, accept: 0.0, prox_step: self.prox_step };
        Setting { strength: Strength { level, ridge: 0.0 }, ..plan.setting(0.0, tolerance) }
    }

    /// Solves on `blocks` as far as doubles go. Changes nothing if U is not finite there.
    fn solve(
        &mut self,
        equation: &mut dyn Equation,
        plan: &Plan<'_>,
        blocks: &[usize],
    ) -> Result<()> {
        let mut problem = Problem::new(equation, self.setting(plan, HUGE_LEVEL), blocks);
        let mut at = problem.evaluate(gather(&self.b, &problem.coords))?;
        if !at.is_finite() {
            return Ok(());
        }
        if problem.equation.shape().is_some() {
            problem.linearize(&at)?;
        }
        if !problem.is_explicit() {
            problem.setting.tolerance.prox_step = lipschitz(&mut problem, &at)?.recip();
            at = problem.evaluate(at.b)?;
        }
        let rounding = problem.equation.rounding().max(f64::EPSILON * at.residual);
        (problem.setting.tolerance.aim, problem.setting.tolerance.accept) =
            (rounding, 1e5 * rounding);
        let solved =
            run(&mut Auto::default(), &mut problem, at, MOST_ITERATIONS, &mut |_| ())?.point;

        let mut u = vec![0.0; self.b.len()];
        problem.equation.read(&(0..u.len()).collect::<Vec<_>>(), &mut u);
        if all_finite(&u) {
            problem.coords.iter().zip(solved.b).for_each(|(&coord, b)| self.b[coord] = b);
            self.noise = 100.0 * rounding + 2.0 * solved.residual;
            let penalized = plan.layout.blocks().flat_map(|block| plan.layout.coords(block));
            let largest = penalized.fold(0.0, |largest, &coord| u[coord].abs().max(largest));
            if largest > self.noise {
                self.unit = largest;
            }
            self.u = Some(u);
        }
        Ok(())
    }

    /// As in glmnet, the limits of a block at zero do not lower λ_max.
    fn distance(
        &self,
        plan: &Plan<'_>,
        level: f64,
        index: usize,
        b: &[f64],
        u: &[f64],
    ) -> Result<f64> {
        let setting = self.setting(plan, level);
        let (block, penalty) = setting.block(index);
        match penalty.as_explicit() {
            Some(penalty) if block.lower.contains(&0.0) || block.upper.contains(&0.0) => {
                let open = |limits: &[f64], wide: f64| -> Vec<f64> {
                    limits
                        .iter()
                        .zip(b)
                        .map(|(&limit, &b)| if b == 0.0 { wide } else { limit })
                        .collect()
                };
                let (lower, upper) =
                    (open(block.lower, f64::NEG_INFINITY), open(block.upper, f64::INFINITY));
                Ok(penalty.distance(&Block { lower: &lower, upper: &upper, ..block }, b, u))
            }
            _ => setting.distance(index, b, u),
        }
    }

    /// The least λ at which the null model is the solution.
    pub fn lambda_max(&self, plan: &Plan<'_>) -> Result<Option<f64>> {
        let Some(all_u) = self.u.as_ref().filter(|_| !plan.constrained) else { return Ok(None) };
        let (mut level, mut b, mut u) = (0.0, Vec::new(), Vec::new());
        for block in plan.layout.blocks().filter(|&block| !plan.layout.is_free(block)) {
            let coords = plan.layout.coords(block);
            b.clear();
            b.extend(coords.iter().map(|&coord| self.b[coord]));
            u.clear();
            u.extend(coords.iter().map(|&coord| all_u[coord]));
            let fitted = b.iter().any(|&b| b != 0.0);
            let slack = if fitted { self.noise + 1e-12 * self.unit } else { 0.0 };
            let holds = |level: f64| Ok(self.distance(plan, level, block, &b, &u)? <= slack);
            if max_abs(&u) > self.noise && !holds(level)? {
                // A custom penalty that never gives zero starts where the lasso would.
                let found = least_level(level, max_abs(&u), holds)?;
                level = found.unwrap_or(if plan.penalty.as_explicit().is_some() {
                    level
                } else {
                    max_abs(&u)
                });
            }
        }
        let mut lambda = level / plan.alpha.max(LEAST_ALPHA);
        if plan.alpha >= LEAST_ALPHA && lambda * plan.alpha < level {
            lambda *= 1.0 + f64::EPSILON;
        }
        Ok(Some(lambda))
    }
}

/// The least level above `low` that `holds`, to the last bit, searched from `guess`.
fn least_level(
    mut low: f64,
    guess: f64,
    holds: impl Fn(f64) -> Result<bool>,
) -> Result<Option<f64>> {
    let mut high = guess.max(low);
    while !holds(high)? {
        (low, high) = (high, 4.0 * high);
        if high > 1e12 * guess {
            return Ok(None);
        }
    }
    for _ in 0..120 {
        let middle = (low + high) / 2.0;
        if middle == low || middle == high {
            break;
        }
        *(if holds(middle)? { &mut high } else { &mut low }) = middle;
    }
    Ok(Some(high))
}
