//! ADMM for an affine U with Jacobian J, split as β = θ with the scaled multiplier w:
//! β ← θ − (J + ρI)⁻¹(U(θ) + ρw); θ ← prox_{1/ρ}(β + w); w ← w + β − θ. It reports θ.

use super::{require, require_small, Built, Point, Problem, Solver, Step};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{plus, Lu};

#[derive(Default)]
struct Admm {
    given_rho: Option<f64>,
    rho: f64,
    /// The factorization of J + ρI, and the coordinates that it is for.
    factor: Option<(Lu, Vec<usize>)>,
    multiplier: Vec<f64>,
}

pub fn build<'e>(params: &Params<'_>) -> Built<'e> {
    params.only(&["rho"])?;
    Ok(Box::new(Admm { given_rho: params.optional("rho", Params::number)?, ..Admm::default() }))
}

impl Solver<'_> for Admm {
    fn accept(&self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        require_small(problem, "admm")?;
        require(
            problem.probe(at).shape()?.affine,
            "admm",
            "an equation that is linear in the coefficients",
        )
    }

    fn start(&mut self, problem: &Problem<'_, '_>, at: &Point) -> Result<()> {
        if self.factor.as_ref().is_none_or(|(_, coords)| *coords != problem.coords) {
            let (mut matrix, size) = (problem.jacobian(at)?, at.b.len());
            // A third of the root mean square eigenvalue, and enough to keep the prox convex.
            let typical = Some(matrix.norm_l2() / (size as f64).sqrt()).filter(|t| t.is_normal());
            let found = (typical.unwrap_or(1.0) / 3.0).max(3.0 * problem.concavity());
            self.rho = self.given_rho.unwrap_or(found);
            (0..size).for_each(|i| matrix[(i, i)] += self.rho);
            self.factor = Some((Lu::new(matrix, problem.setting.watch)?, problem.coords.clone()));
        }
        self.multiplier = at.u.iter().map(|u| -u / self.rho).collect();
        Ok(())
    }

    fn step(&mut self, problem: &Problem<'_, '_>, at: &mut Point) -> Result<Step> {
        let Some((factor, _)) = &self.factor else { return Ok(Step::Stuck) };
        let mut correction = plus(&at.u, self.rho, &self.multiplier);
        factor.solve(&mut correction);
        let target = plus(&plus(&at.b, -1.0, &correction), 1.0, &self.multiplier);
        let theta = problem.prox(target.clone(), 1.0 / self.rho)?;
        self.multiplier = plus(&target, -1.0, &theta);
        *at = problem.evaluate(theta)?;
        Ok(Step::Moved)
    }
}
