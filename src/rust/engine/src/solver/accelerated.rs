//! For a black-box U, or a penalty known by its prox: Anderson acceleration of the map
//! z ↦ b − τU(b) with b = prox(z). Each step costs one U, at a point whose zeros are exact.
//!
//! When it stops gaining, a method with a guarantee runs for a stretch twice as long as the last.
//! That method is moved only to a point twice as good as its own, so its guarantee survives.

use super::agra::AdaptiveGoldenRatio;
use super::fista::Fista;
use super::{probe, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::linalg::{distance, norm, plus, towards, Anderson};

const MEMORY: usize = 50;
const FIRST_STRETCH: usize = 10;
/// Without a gain in the residual for this many steps the problem is taken to have no solution.
const HOPELESS: usize = 5000;

pub struct Accelerated {
    /// τ, which is kept from one λ to the next.
    step: Option<f64>,
    anderson: Anderson,
    z: Vec<f64>,
    last_finite_z: Vec<f64>,
    /// The longest jump that is trusted, and whether the last one was cut to it. Where U is flat
    /// the extrapolation would otherwise leave for infinity.
    trust: f64,
    capped: bool,
    /// The point of least merit ‖b − prox(b − τU)‖, which unlike the residual is continuous.
    leader: (Point, f64),
    /// The merit that counts as a gain, and the steps since the last one.
    milestone: f64,
    idle: usize,
    idle_limit: usize,
    /// The residual that counts as a gain, and the steps that are left to reach it.
    deadline: (f64, usize),
    endurance: usize,
    fallback: Box<dyn Solver>,
    fallback_point: Option<Point>,
    stretch: usize,
    stretch_left: usize,
}

impl Default for Accelerated {
    fn default() -> Self {
        Self {
            step: None,
            anderson: Anderson::new(MEMORY),
            z: Vec::new(),
            last_finite_z: Vec::new(),
            trust: 0.0,
            capped: false,
            leader: (Point::default(), f64::INFINITY),
            milestone: f64::INFINITY,
            idle: 0,
            idle_limit: 0,
            deadline: (f64::INFINITY, HOPELESS),
            endurance: HOPELESS,
            fallback: Box::new(AdaptiveGoldenRatio::new(1.5, f64::MAX)),
            fallback_point: None,
            stretch: FIRST_STRETCH,
            stretch_left: 0,
        }
    }
}

impl Accelerated {
    fn tau(&self) -> f64 {
        self.step.unwrap_or(1.0)
    }

    fn merit(&self, problem: &Problem<'_>, point: &Point) -> Result<f64> {
        Ok(distance(&point.b, &problem.prox(plus(&point.b, -self.tau(), &point.u), self.tau())?))
    }

    fn memory(&self) -> usize {
        MEMORY.min(self.leader.0.b.len())
    }

    /// Begins the acceleration anew from the leader.
    fn restart(&mut self, problem: &mut Problem<'_>) -> Result<()> {
        let leader = &self.leader.0;
        if self.step.is_none() {
            self.step =
                Some(probe::lipschitz(problem, leader)?.recip().min(problem.longest_step()));
        }
        self.anderson = Anderson::new(self.memory());
        self.z = plus(&leader.b, -self.tau(), &leader.u);
        self.last_finite_z = leader.b.clone();
        self.leader.1 = self.merit(problem, leader)?;
        self.milestone = 0.9 * self.leader.1;
        (self.trust, self.capped) = (10.0 * self.leader.1 + 0.1 * norm(&leader.b), false);
        self.idle_limit = self.idle + self.memory() + 10;
        Ok(())
    }

    fn accelerate(&mut self, problem: &mut Problem<'_>) -> Result<Point> {
        let b = problem.prox(self.z.clone(), self.tau())?;
        let point = problem.evaluate(b)?;
        let merit = if point.is_finite() { self.merit(problem, &point)? } else { f64::INFINITY };
        if self.capped {
            self.trust *= if merit < 0.999 * self.leader.1 { 3.0 } else { 0.5 };
        }
        if merit <= 1e3 * self.leader.1 {
            let change = plus(&plus(&point.b, -self.tau(), &point.u), -1.0, &self.z);
            let (plain, mixed) =
                (plus(&self.z, 1.0, &change), self.anderson.next(&self.z, &change));
            let share = (self.trust / distance(&plain, &mixed)).min(1.0);
            self.capped = share < 1.0;
            self.last_finite_z = std::mem::replace(&mut self.z, towards(&plain, share, &mixed));
        } else {
            self.z = towards(&self.last_finite_z, 0.25, &self.z);
        }
        Ok(point)
    }

    fn begin_stretch(&mut self, problem: &mut Problem<'_>) -> Result<()> {
        let own =
            self.fallback_point.as_ref().map(|point| self.merit(problem, point)).transpose()?;
        if own.is_none_or(|own| self.leader.1 < 0.5 * own) {
            self.fallback.start(problem, &self.leader.0)?;
            self.fallback_point = Some(self.leader.0.clone());
        }
        self.stretch_left = self.stretch;
        self.stretch *= 2;
        Ok(())
    }

    fn record(&mut self, problem: &Problem<'_>, point: Point, at: &mut Point) -> Result<()> {
        self.idle += 1;
        if !point.is_finite() {
            return Ok(());
        }
        let merit = self.merit(problem, &point)?;
        if point.residual < at.residual {
            *at = point.clone();
        }
        if merit < self.milestone {
            (self.milestone, self.idle, self.idle_limit) = (0.9 * merit, 0, self.memory() + 10);
        }
        if merit < self.leader.1 {
            self.leader = (point, merit);
        }
        Ok(())
    }
}

impl Solver for Accelerated {
    fn start(&mut self, problem: &mut Problem<'_>, at: &Point) -> Result<()> {
        *self = Self { step: self.step, leader: (at.clone(), f64::INFINITY), ..Self::default() };
        match problem.equation.shape() {
            Some(shape) if shape.gradient => self.fallback = Box::new(Fista::default()),
            // Newton's method has already failed, on an equation that need not be monotone.
            Some(_) if problem.is_explicit() => self.endurance = HOPELESS / 5,
            _ => (),
        }
        self.restart(problem)
    }

    /// `at` only ever moves to a smaller residual.
    fn step(&mut self, problem: &mut Problem<'_>, at: &mut Point) -> Result<Step> {
        if self.stretch_left == 0 && self.idle >= self.idle_limit {
            self.begin_stretch(problem)?;
        }
        let in_stretch = self.stretch_left > 0;
        let point = match &mut self.fallback_point {
            Some(point) if in_stretch => match self.fallback.step(problem, point)? {
                Step::Moved => point.clone(),
                Step::Stuck => return Ok(Step::Stuck),
            },
            _ => self.accelerate(problem)?,
        };
        self.record(problem, point, at)?;
        if in_stretch {
            self.stretch_left -= 1;
            if self.stretch_left == 0 {
                self.step = None;
                self.restart(problem)?;
            }
        }
        self.deadline = match self.deadline {
            (goal, _) if at.residual < goal => (0.9 * at.residual, self.endurance),
            (goal, left) => (goal, left.saturating_sub(1)),
        };
        Ok(if self.deadline.1 > 0 { Step::Moved } else { Step::Stuck })
    }

    fn patience(&self) -> usize {
        2 * self.memory() + 20
    }
}
