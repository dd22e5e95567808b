//! An active-set Newton method.
//!
//! A step takes the penalty's smooth model on the coordinates that may move (the face), minimizes
//! the quadratic model over it, and searches the way there. For least squares with the lasso the
//! model is exact. Otherwise a stale factorization is kept while that is cheaper than a new one,
//! and Anderson acceleration makes up for its age.

mod conjugate;
mod descent;
mod direct;

use super::line_search::LineSearch;
use super::{Point, Problem, Solver, Step};
use crate::error::Result;
use crate::linalg::{dot, gather, plus, Anderson};
use crate::penalty::Face;
use conjugate::Conjugate;
use descent::{descend, Target};
use direct::Direct;

/// Added to the diagonal, as a share of it. Along a direction without curvature, such as that of
/// duplicate columns, the step is then so long that it ends at the edge of the face.
const LEAST_DAMPING: f64 = 1e-12;
/// A factor is renewed once it has cost this many factorizations, since a new one needs extra
/// steps too.
const PATIENCE: f64 = 4.0;
/// The largest face that is factored.
const MOST_FACTORED: usize = 10_000;
/// A solve that needs more steps than this may be held back by rough products.
const ROUGH_STEPS: usize = 8;
/// A step lets in this many coordinates, or half as many as are in. More would mostly leave again.
const LEAST_ENTRANTS: usize = 32;
/// Steps without a better residual after which the method gives up.
const HOPELESS: usize = 300;

/// The linear system of one step.
struct System<'a> {
    face: &'a Face,
    coords: Vec<usize>,
    scales: Vec<f64>,
    damping: f64,
    /// Whether products with the Jacobian may be rough.
    rough: bool,
}

pub struct Newton {
    direct: Direct,
    /// Whether `direct` is in use, rather than conjugate gradients.
    factored: bool,
    /// The recent number of products with the Jacobian in a step by conjugate gradients.
    products_per_step: f64,
    /// The work lost so far by not factoring anew.
    regret: f64,
    damping: f64,
    /// The steps taken at this λ and working set.
    steps: usize,
    search: LineSearch,
    anderson: Anderson,
    last: Option<LastStep>,
}

struct LastStep {
    coords: Vec<usize>,
    /// The residual before the step.
    residual: f64,
    fresh: bool,
    /// The step reached the model's minimum without meeting an edge.
    whole: bool,
}

impl Default for Newton {
    fn default() -> Self {
        Self {
            direct: Direct::default(),
            factored: true,
            products_per_step: 10.0,
            regret: f64::INFINITY,
            damping: LEAST_DAMPING,
            steps: 0,
            search: LineSearch::default(),
            anderson: Anderson::new(8),
            last: None,
        }
    }
}

/// Estimates of work, in multiplications at the speed of memory.
struct Work {
    product: f64,
    rough_product: f64,
    factorization: f64,
    /// One step with a factorization that is kept up to date.
    direct_step: f64,
}

impl Work {
    fn new(problem: &Problem<'_>, face: &Face) -> Self {
        let (k, costs) = (face.len() as f64, problem.equation.costs(face.len()));
        let factorization = k * (k * (costs.entry / 2.0 + 4.0 + k / 40.0) + 2.0 * costs.product);
        let share = match (face.radials.is_empty(), problem.setting.strength.ridge > 0.0) {
            (false, _) => 1.0,
            (true, true) => 0.25,
            (true, false) => 0.0,
        };
        Self {
            product: k * costs.product,
            rough_product: k * costs.rough_product,
            factorization,
            direct_step: 8.0 * k * k + share * factorization,
        }
    }
}

/// The face at `at`, with only the most urgent entrants if they are many.
fn open_face(problem: &Problem<'_>, at: &Point) -> Face {
    let face = problem.face(&at.b, &at.u, 0.1 * problem.setting.tolerance.aim);
    let at_kink = |&k: &usize| {
        at.b[face.positions[k]] == 0.0 && (face.intervals[k].0 == 0.0 || face.intervals[k].1 == 0.0)
    };
    let mut pushes: Vec<f64> =
        (0..face.len()).filter(at_kink).map(|k| face.gradient[k].abs()).collect();
    let most = LEAST_ENTRANTS.max((face.len() - pushes.len()) / 2);
    if pushes.len() <= most {
        return face;
    }
    let (_, &mut last, _) = pushes.select_nth_unstable_by(most - 1, |a, b| b.total_cmp(a));
    problem.face(&at.b, &at.u, last * (1.0 - 1e-9))
}

impl Newton {
    /// Picks the linear solver, and says whether to linearize anew.
    fn plan(&mut self, problem: &Problem<'_>, face: &Face, work: &Work) -> bool {
        let iterative_step = 2.0 * self.products_per_step * work.rough_product;
        let (was_factored, due) = (self.factored, self.regret >= PATIENCE * work.factorization);
        self.factored = face.len() <= MOST_FACTORED
            && work.direct_step < iterative_step
            && (was_factored || due);
        if !self.factored {
            let lost = (iterative_step - work.direct_step).max(0.0);
            self.regret = if was_factored {
                lost
            } else {
                self.regret.min(PATIENCE * work.factorization) + lost
            };
            return true;
        }
        let fresh = due || !face.radials.is_empty() || !self.direct.is_reusable();
        if fresh {
            self.regret = 0.0;
        } else if self.last.is_some() && !(problem.is_affine() && self.direct.is_current()) {
            self.regret += work.product + work.direct_step;
        }
        fresh
    }

    fn target(
        &mut self,
        problem: &mut Problem<'_>,
        system: &System<'_>,
        start: &[f64],
        work: &Work,
    ) -> Result<Target> {
        if self.factored {
            self.direct.update(problem, system, start, work.factorization)?;
            return descend(problem, system.face, start, &mut self.direct);
        }
        let budget = (work.factorization / work.rough_product).clamp(50.0, 2000.0) as usize;
        let mut conjugate = Conjugate::new(system, problem.setting.tolerance.aim, budget);
        let target = descend(problem, system.face, start, &mut conjugate)?;
        self.products_per_step += (conjugate.products as f64 - self.products_per_step) / 3.0;
        Ok(target)
    }

    /// Mixes the target with earlier ones, if the mix stays on the face and leads downhill.
    fn accelerate(&mut self, face: &Face, start: &[f64], target: &mut Target) {
        let mixed = self.anderson.next(start, &plus(&target.values, -1.0, start));
        let inside =
            mixed.iter().zip(&face.intervals).all(|(x, (low, high))| low <= x && x <= high);
        let change = plus(&mixed, -1.0, start);
        let open =
            face.radials.iter().all(|radial| radial.radius + face.along(radial, &change) > 0.0);
        if inside && open && dot(&face.gradient, &change) < 0.0 {
            target.values = mixed;
        }
    }

    /// Levenberg's rule: damp more after a step that was cut short, and less after a whole one.
    fn adapt(&mut self, length: f64) {
        let damping = if length < 0.05 {
            (self.damping * 30.0).clamp(1e-6, 1e6)
        } else if length == 1.0 {
            (self.damping / 10.0).max(LEAST_DAMPING)
        } else {
            self.damping
        };
        if length < 0.5 || damping != self.damping {
            self.regret = f64::INFINITY;
        }
        self.damping = damping;
    }
}

impl Solver for Newton {
    fn start(&mut self, _problem: &mut Problem<'_>, at: &Point) -> Result<()> {
        (self.search, self.last, self.steps) = (LineSearch::from(at.residual), None, 0);
        Ok(())
    }

    fn step(&mut self, problem: &mut Problem<'_>, at: &mut Point) -> Result<Step> {
        self.steps += 1;
        let face = open_face(problem, at);
        if face.is_empty() || self.search.steps_since_best >= HOPELESS {
            return Ok(Step::Stuck);
        }
        let (coords, start) =
            (gather(&problem.coords, &face.positions), gather(&at.b, &face.positions));
        let repeated = self.last.as_ref().filter(|last| last.whole && last.coords == coords);
        let slow = repeated.is_some_and(|last| at.residual > 0.5 * last.residual);
        let (repeated, was_fresh) = (repeated.is_some(), repeated.is_some_and(|last| last.fresh));
        if slow && self.factored {
            self.regret = f64::INFINITY;
        }
        let work = Work::new(problem, &face);
        let fresh = self.plan(problem, &face, &work);
        if fresh {
            problem.linearize(at)?;
            self.direct.clear();
        }
        let scales = coords.iter().map(|&coord| problem.equation.scale(coord)).collect();
        let system = System {
            face: &face,
            coords,
            scales,
            damping: self.damping,
            rough: self.steps <= ROUGH_STEPS,
        };
        let mut target = self.target(problem, &system, &start, &work)?;

        // Fresh steps need no help, unless the curvature is only a stand-in for the Jacobian.
        let scoring = slow || problem.equation.shape().is_some_and(|shape| !shape.gradient);
        // Where a root has vanished, the mix would settle on the least residual in its place.
        let lost = self.search.steps_since_best % 20 >= 5;
        if !repeated || !target.whole || lost || (fresh && !(was_fresh && scoring)) {
            self.anderson.clear();
        }
        if target.whole {
            self.accelerate(&face, &start, &mut target);
        }
        let (origin, residual) = (at.b.clone(), at.residual);
        let candidate = |t| target.candidate(&system, &origin, t);
        let Some(length) = self.search.search(problem, at, candidate)? else {
            self.regret = f64::INFINITY;
            self.last = None;
            return Ok(if fresh { Step::Stuck } else { Step::Moved });
        };
        self.adapt(length);
        self.last = Some(LastStep {
            coords: system.coords,
            residual,
            fresh,
            whole: target.whole && length == 1.0,
        });
        Ok(Step::Moved)
    }

    fn patience(&self) -> usize {
        2
    }
}
