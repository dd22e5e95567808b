//! `"auto"`: Newton's method where the equation has a curvature and the penalty is explicit, and
//! the accelerated prox map elsewhere, or once Newton's method has given up.

use super::accelerated::Accelerated;
use super::newton::{self, Newton};
use super::{Help, Point, Problem, Solver, Step};
use crate::error::Result;

#[derive(Default)]
pub struct Auto<'e> {
    newton: Newton<'e>,
    accelerated: Accelerated,
    uses_newton: bool,
}

impl<'e> Solver<'e> for Auto<'e> {
    fn start(&mut self, problem: &Problem<'e, '_>, at: &Point) -> Result<()> {
        self.uses_newton = newton::applies(problem);
        if self.uses_newton {
            self.newton.start(problem, at)
        } else {
            self.accelerated.start(problem, at)
        }
    }

    fn step(&mut self, problem: &Problem<'e, '_>, at: &mut Point) -> Result<Step> {
        if self.uses_newton {
            match self.newton.step(problem, at)? {
                Step::Stuck if at.residual > problem.setting.tolerance.accept => {
                    self.uses_newton = false;
                    self.accelerated.start(problem, at)?;
                }
                step => return Ok(step),
            }
        }
        self.accelerated.step(problem, at)
    }

    fn patience(&self) -> usize {
        if self.uses_newton {
            self.newton.patience()
        } else {
            self.accelerated.patience()
        }
    }

    fn help(&self) -> Help {
        Help::Continuation
    }
}
