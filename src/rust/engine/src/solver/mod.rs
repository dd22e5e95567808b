//! Algorithms. Each is parameters, state and one step; [`run`] loops and stops.

mod accelerated;
mod admm;
mod agra;
mod auto;
mod bregman;
mod cd;
mod driver;
mod fista;
mod gra;
mod line_search;
mod lqa;
mod mann;
mod newton;
mod probe;
mod problem;
mod step_size;
mod tether;

pub use auto::Auto;
pub use driver::{run, Outcome, Status};
pub use probe::{is_decreasing, lipschitz};
pub use problem::{Point, Problem, Setting, Tolerance};

use crate::error::{Error, Result};
use crate::exchange::{unknown, Params};

pub enum Step {
    Moved,
    /// The solver can go no further.
    Stuck,
}

pub trait Solver {
    /// Refuses a problem that the solver cannot handle. `problem` holds every block.
    fn accept(&self, _problem: &mut Problem<'_>, _at: &Point) -> Result<()> {
        Ok(())
    }

    /// Begins at `at`, which is finite and not yet a solution. λ and the working set may be new.
    fn start(&mut self, problem: &mut Problem<'_>, at: &Point) -> Result<()>;

    /// Replaces `at` by the next iterate.
    fn step(&mut self, problem: &mut Problem<'_>, at: &mut Point) -> Result<Step>;

    /// After this many steps without a better residual, one at the level of rounding is final.
    fn patience(&self) -> usize {
        200
    }

    fn help(&self) -> Help {
        Help::WorkingSet
    }
}

/// What the path may do for a solver.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Help {
    /// Only start it from the last solution.
    WarmStart,
    /// Also hide the blocks that are likely to stay at zero.
    WorkingSet,
    /// Also extrapolate the start, and fill wide gaps in the grid.
    Continuation,
}

type Built<'a> = Result<Box<dyn Solver + 'a>>;

/// `columns` is the number of coefficients of one response, the intercept apart.
pub fn build<'a>(params: &Params<'a>, columns: usize) -> Built<'a> {
    match params.text("name")? {
        "auto" => Ok(Box::new(Auto::default())),
        "picard" | "km" => mann::build(params),
        "gra" => gra::build(params),
        "agra" => agra::build(params),
        "lqa" => lqa::build(params),
        "fista" => Ok(Box::new(fista::Fista::default())),
        "cd" => Ok(Box::new(cd::CoordinateDescent::default())),
        "admm" => admm::build(params),
        "bregman" => bregman::build(params, columns),
        name => Err(unknown("solver", name)),
    }
}

/// Refuses unless `able`, saying what the solver `needs`.
fn require(able: bool, solver: &str, needs: &str) -> Result<()> {
    let refusal = || format!("The solver \"{solver}\" needs {needs}. Use `solver = \"auto\"`.");
    able.then_some(()).ok_or_else(|| Error::Unsupported(refusal()))
}

/// Refuses a problem too large for a solver that factors the whole Jacobian.
fn require_small(problem: &Problem<'_>, solver: &str) -> Result<()> {
    let (layout, blocks) = (problem.setting.layout, problem.setting.layout.blocks());
    let size: usize = blocks.filter(|&b| !layout.is_free(b)).map(|b| layout.coords(b).len()).sum();
    require(
        size <= 10_000,
        solver,
        "at most 10,000 coefficients, since it factors a matrix of that order",
    )
}
