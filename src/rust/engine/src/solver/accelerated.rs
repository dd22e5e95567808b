//! For a black-box U, or a penalty known by its prox: Anderson acceleration of the map of a
//! [`Metric`]. Each step costs one U, at a point whose zeros are exact.
//!
//! When it stops gaining, a method with a guarantee runs for a stretch twice as long as the last.
//! That method is moved only to a point twice as good as its own, so its guarantee survives.

use super::agra::AdaptiveGoldenRatio;
use super::fista::Fista;
use super::metric::Metric;
use super::{Point, Problem, Solver, Step};
use crate::error::Result;
use crate::linalg::{distance, norm, plus, towards, Anderson};

const MEMORY: usize = 50;
const FIRST_STRETCH: usize = 10;
/// A merit or a residual has gained when it falls to this share.
const GAIN: f64 = 0.9;
/// Without a gain in the residual for this many steps the problem is taken to have no solution.
const ENDURANCE: usize = 5000;
/// A leap that multiplies the merit by this has gone astray.
const ASTRAY: f64 = 1e3;

#[derive(Default)]
pub struct Accelerated {
    /// `None` before the first start. Only its metric passes from one λ to the next.
    run: Option<Run>,
}

struct Run {
    metric: Metric,
    phase: Phase,
    /// The point of least merit, and that merit.
    leader: (Point, f64),
    /// Ends the extrapolation when the merit stops gaining, and the run when the residual does.
    merit_deadline: Deadline,
    residual_deadline: Deadline,
    safeguard: Safeguard,
    last_trial: Point,
}

enum Phase {
    Extrapolating(Extrapolation),
    Safeguarded { steps_left: usize },
}

struct Extrapolation {
    anderson: Anderson,
    z: Vec<f64>,
    last_good_z: Vec<f64>,
    /// The longest leap that is trusted, and whether the last one was cut to it. Where U is flat
    /// the extrapolation would otherwise leave for infinity.
    trust: f64,
    capped: bool,
}

/// The method with a guarantee.
struct Safeguard {
    solver: Box<dyn for<'e> Solver<'e>>,
    /// Its own iterate, once it has run.
    point: Option<Point>,
    next_stretch: usize,
}

/// Counts the steps that are left for a quantity to gain in.
struct Deadline {
    goal: f64,
    steps_left: usize,
    allowance: usize,
}

impl Deadline {
    fn new(value: f64, allowance: usize) -> Self {
        Self { goal: GAIN * value, steps_left: allowance, allowance }
    }

    fn observe(&mut self, value: f64) {
        self.steps_left = self.steps_left.saturating_sub(1);
        if value < self.goal {
            *self = Self::new(value, self.allowance);
        }
    }
}

fn memory(at: &Point) -> usize {
    MEMORY.min(at.b.len())
}

impl Extrapolation {
    fn step(
        &mut self,
        problem: &Problem<'_, '_>,
        metric: &Metric,
        best: f64,
    ) -> Result<(Point, f64)> {
        let point = problem.evaluate(metric.backward(problem, &self.z)?)?;
        let merit = if point.is_finite() { metric.merit(problem, &point)? } else { f64::INFINITY };
        if self.capped {
            self.trust *= if merit < 0.999 * best { 3.0 } else { 0.5 };
        }
        if merit <= ASTRAY * best {
            let change = plus(&metric.forward(&point), -1.0, &self.z);
            let (plain, mixed) =
                (plus(&self.z, 1.0, &change), self.anderson.next(&self.z, &change));
            let share = (self.trust / distance(&plain, &mixed)).min(1.0);
            self.capped = share < 1.0;
            self.last_good_z = std::mem::replace(&mut self.z, towards(&plain, share, &mixed));
        } else {
            self.z = towards(&self.last_good_z, 0.25, &self.z);
        }
        Ok((point, merit))
    }
}

impl Run {
    /// Begins to extrapolate anew from the leader.
    fn extrapolate(&mut self, problem: &Problem<'_, '_>) -> Result<()> {
        let (leader, metric) = (&self.leader.0, &self.metric);
        let (merit, counted) = (metric.merit(problem, leader)?, metric.count(&leader.b));
        self.phase = Phase::Extrapolating(Extrapolation {
            anderson: Anderson::new(memory(leader)),
            z: metric.forward(leader),
            trust: 10.0 * merit + 0.1 * norm(&counted),
            last_good_z: counted,
            capped: false,
        });
        // Anderson's method may need its whole memory before it gains.
        self.merit_deadline = Deadline::new(merit, memory(leader) + 10);
        self.leader.1 = merit;
        Ok(())
    }

    fn begin_stretch(&mut self, problem: &Problem<'_, '_>) -> Result<()> {
        let safeguard = &mut self.safeguard;
        let own = safeguard.point.as_ref().map(|at| self.metric.merit(problem, at)).transpose()?;
        if own.is_none_or(|own| self.leader.1 < 0.5 * own) {
            safeguard.solver.start(problem, &self.leader.0)?;
            safeguard.point = Some(self.leader.0.clone());
        }
        self.phase = Phase::Safeguarded { steps_left: safeguard.next_stretch };
        safeguard.next_stretch *= 2;
        Ok(())
    }

    /// The next point and its merit, unless the safeguard is stuck.
    fn next(&mut self, problem: &Problem<'_, '_>) -> Result<Option<(Point, f64)>> {
        match (&mut self.phase, &mut self.safeguard.point) {
            (Phase::Extrapolating(state), _) => {
                state.step(problem, &self.metric, self.leader.1).map(Some)
            }
            (Phase::Safeguarded { steps_left }, Some(point)) => {
                *steps_left -= 1;
                match self.safeguard.solver.step(problem, point)? {
                    Step::Moved => Ok(Some((point.clone(), self.metric.merit(problem, point)?))),
                    Step::Stuck | Step::Jump => Ok(None),
                }
            }
            (Phase::Safeguarded { .. }, None) => Ok(None),
        }
    }
}

impl Accelerated {
    /// Where U was evaluated last, which need not be the best point.
    pub fn last_trial(&self) -> Option<&Point> {
        self.run.as_ref().map(|run| &run.last_trial)
    }
}

impl Solver<'_> for Accelerated {
    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        let gradient = problem.equation.shape().is_some_and(|shape| shape.gradient);
        let solver: Box<dyn for<'e> Solver<'e>> = if gradient {
            Box::new(Fista::default())
        } else {
            Box::new(AdaptiveGoldenRatio::new(1.5, f64::MAX))
        };
        // Where Newton's method has already failed, on an equation that need not be monotone.
        let unpromising = !gradient && problem.is_explicit() && super::newton::applies(problem);
        let mut run = Run {
            metric: Metric::new(problem, at, self.run.take().map(|run| run.metric))?,
            phase: Phase::Safeguarded { steps_left: 0 },
            leader: (at.clone(), f64::INFINITY),
            merit_deadline: Deadline::new(f64::INFINITY, 0),
            residual_deadline: Deadline::new(
                f64::INFINITY,
                if unpromising { ENDURANCE / 5 } else { ENDURANCE },
            ),
            safeguard: Safeguard { solver, point: None, next_stretch: FIRST_STRETCH },
            last_trial: at.clone(),
        };
        run.extrapolate(problem)?;
        self.run = Some(run);
        Ok(())
    }

    /// `at` only ever moves to a smaller residual.
    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let Some(run) = &mut self.run else { return Ok(Step::Stuck) };
        if matches!(run.phase, Phase::Extrapolating(_)) && run.merit_deadline.steps_left == 0 {
            run.begin_stretch(problem)?;
        }
        let Some((point, merit)) = run.next(problem)? else { return Ok(Step::Stuck) };
        run.merit_deadline.observe(merit);
        if point.residual < at.residual {
            *at = point.clone();
        }
        run.last_trial = point.clone();
        if merit < run.leader.1 {
            run.leader = (point, merit);
        }
        if let Phase::Safeguarded { steps_left: 0 } = run.phase {
            let thorough = run.safeguard.next_stretch >= at.b.len();
            run.metric = Metric::measure(problem, &run.leader.0, thorough)?;
            run.extrapolate(problem)?;
        }
        run.residual_deadline.observe(at.residual);
        Ok(if run.residual_deadline.steps_left > 0 { Step::Moved } else { Step::Stuck })
    }

    fn patience(&self) -> usize {
        2 * self.run.as_ref().map_or(0, |run| memory(&run.leader.0)) + 20
    }
}
