//! Carries a solution from one λ to the next: warm start, working set, and the check of all blocks.

use super::null_model::NullModel;
use super::predictor::Predictor;
use super::screen::{most_urgent, Candidate, Screen};
use super::Plan;
use crate::equation::Equation;
use crate::error::{Error, Result};
use crate::linalg::gather;
use crate::solver::{run, Help, Outcome, Point, Problem, Setting, Solver, Status, Tolerance};

pub struct Solution {
    pub lambda: f64,
    /// The coordinates that are not zero, in increasing order, with their values.
    pub nonzeros: Vec<(usize, f64)>,
    /// Over all blocks, as a share of the unit.
    pub residual: f64,
    pub status: Status,
    pub iterations: usize,
    /// The working set's residual at the start and after each iteration, if asked for.
    pub history: Vec<f64>,
}

/// The working set takes in at least this many coordinates at a time, and more as it grows.
const LEAST_INTAKE: usize = 100;

pub struct Tracker<'a> {
    equation: &'a mut dyn Equation,
    solver: &'a mut dyn Solver,
    plan: &'a Plan<'a>,
    screen: Screen,
    tolerance: Tolerance,
    unit: f64,
    b: Vec<f64>,
    /// The working set, in increasing order. It holds every block that is not zero.
    blocks: Vec<usize>,
    predictor: Predictor,
}

impl<'a> Tracker<'a> {
    pub fn new(
        equation: &'a mut dyn Equation,
        solver: &'a mut dyn Solver,
        plan: &'a Plan<'a>,
        null: NullModel,
        tolerance: Tolerance,
        lambda_max: Option<f64>,
    ) -> Self {
        let active = plan.screen && plan.alpha > 0.0 && solver.help() >= Help::WorkingSet;
        let screen = Screen::new(&plan.setting(0.0, tolerance), null.b.len(), active);
        let b = plan.start.clone().unwrap_or(null.b);
        let needed = |&block: &usize| {
            !screen.is_gated(block) || plan.layout.coords(block).iter().any(|&j| b[j] != 0.0)
        };
        let blocks = plan.layout.blocks().filter(needed).collect();
        let predictor = Predictor::new(b.len(), lambda_max.filter(|_| plan.start.is_none()));
        Self { equation, solver, plan, screen, tolerance, unit: null.unit, b, blocks, predictor }
    }

    pub fn equation(&self) -> &dyn Equation {
        self.equation
    }

    /// Solves at `lambda`, and chooses the working set for `next`. `spent` iterations count as used.
    pub fn solve(&mut self, lambda: f64, next: f64, spent: usize) -> Result<Solution> {
        let setting = self.plan.setting(lambda, self.tolerance);
        if setting.strength.level == 0.0 {
            self.blocks = self.plan.layout.blocks().collect();
        }
        // The strong rule: U moves no faster than λ.
        let strong_level =
            self.plan.alpha * (2.0 * next - lambda).clamp(0.5 * next.min(lambda), lambda);
        let strong_level = if next > 0.0 { strong_level } else { setting.strength.level };
        let (mut iterations, mut history) = (spent, Vec::new());
        let mut predict = self.solver.help() == Help::Continuation;
        loop {
            let (outcome, coords) =
                self.run(setting, std::mem::take(&mut predict), iterations, &mut history)?;
            iterations += outcome.iterations;
            let outside = self.screen.scan(self.equation, &setting, &coords, strong_level)?;
            let worst_outside = outside.iter().fold(0.0, |worst, c| c.distance.max(worst));
            let residual = outcome.point.residual.max(worst_outside);
            let solved = outcome.point.residual <= self.tolerance.accept;
            if solved && iterations < self.plan.max_iterations && worst_outside > self.tolerance.aim
            {
                self.blocks.extend(most_urgent(outside, self.intake(self.blocks.len())));
                self.blocks.sort_unstable();
                continue;
            }
            let status = match outcome.status {
                _ if residual <= self.tolerance.accept => Status::Converged,
                Status::Converged => Status::OutOfIterations,
                status => status,
            };
            let mut nonzeros: Vec<(usize, f64)> =
                coords.iter().map(|&j| (j, self.b[j])).filter(|&(_, b)| b != 0.0).collect();
            nonzeros.sort_unstable_by_key(|&(coord, _)| coord);
            self.reselect(&setting, &outcome.point, outside, strong_level)?;
            return Ok(Solution {
                lambda,
                nonzeros,
                residual: residual / self.unit,
                status,
                iterations,
                history,
            });
        }
    }

    /// Runs the solver on the working set, from a guess if it is to `predict` and U is finite there.
    fn run(
        &mut self,
        setting: Setting<'_>,
        predict: bool,
        spent: usize,
        history: &mut Vec<f64>,
    ) -> Result<(Outcome, Vec<usize>)> {
        let mut problem = Problem::new(self.equation, setting, &self.blocks);
        let guess = if predict { self.predictor.guess(&problem, &self.b) } else { None };
        let at = match guess.map(|guess| problem.evaluate(guess)).transpose()? {
            Some(at) if at.is_finite() => at,
            _ => {
                // A step of zero only projects on the limits and constraints.
                let feasible = problem.prox(gather(&self.b, &problem.coords), 0.0)?;
                Some(problem.evaluate(feasible)?)
                    .filter(Point::is_finite)
                    .ok_or(Error::NonFiniteStart)?
            }
        };
        let (kept, unit) = (self.plan.history, self.unit);
        if kept && history.is_empty() {
            history.push(at.residual / unit);
        }
        let mut observe =
            |residual: f64| history.extend(kept.then_some((residual / unit).min(f64::MAX)));
        let outcome =
            run(self.solver, &mut problem, at, self.plan.max_iterations - spent, &mut observe)?;
        problem.coords.iter().zip(&outcome.point.b).for_each(|(&coord, &b)| self.b[coord] = b);
        self.predictor.record(&problem, &outcome.point);
        Ok((outcome, problem.coords))
    }

    /// How many blocks may join a working set of `size`.
    fn intake(&self, size: usize) -> usize {
        let layout = self.plan.layout;
        (LEAST_INTAKE * layout.blocks().len() / layout.coord_count().max(1)).max(size / 3).max(10)
    }

    /// Keeps the active blocks, and the most urgent of those that the strong rule passes.
    fn reselect(
        &mut self,
        setting: &Setting<'_>,
        at: &Point,
        mut candidates: Vec<Candidate>,
        level: f64,
    ) -> Result<()> {
        let mut kept = Vec::with_capacity(self.blocks.len());
        for (block, span) in Problem::new(self.equation, *setting, &self.blocks).spans() {
            if !self.screen.is_gated(block) || at.b[span.clone()].iter().any(|&b| b != 0.0) {
                kept.push(block);
            } else {
                candidates.extend(self.screen.candidate(setting, level, block, &at.u[span])?);
            }
        }
        kept.extend(most_urgent(candidates, self.intake(kept.len())));
        kept.sort_unstable();
        self.blocks = kept;
        Ok(())
    }
}
