//! Basis pursuit, min Σ v|β| subject to Xβ = y, by the augmented Lagrangian method.
//!
//! With the multiplier ν, a step is the lasso at λ for the response y + λν; then ν gains
//! (y − Xβ)/λ. λ is the inverse of the method's penalty parameter, and falls when progress is slow.

use super::report::Report;
use super::{blocks, scale::Scale};
use crate::design::{Columns, Design, Level, Weights};
use crate::equation::Linear;
use crate::error::Result;
use crate::exchange::{Params, Record, Value, Watch};
use crate::linalg::{axpy, max_abs, plus, times};
use crate::path::{Grid, Path, Plan};
use crate::solver::{Auto, Status};
use crate::{model, penalty};

/// The first and the least λ, as shares of max |Xᵀy|/n.
const FIRST_LAMBDA: f64 = 1e-2;
const LEAST_LAMBDA: f64 = 1e-7;
/// An infeasible problem shows itself by this many steps without progress at the least λ.
const HOPELESS: usize = 30;

pub fn run(x: &dyn Columns, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    let weights = Weights::new(&vec![1.0; x.rows()])?;
    let design = Design::new(x, &weights, false, Level::Raw, watch)?;
    let (n, p, y) = (design.rows(), design.cols(), job.vector("y", design.rows())?);
    let scale = Scale::new(job, Some(&design), p, vec![0.0])?;
    let ((layout, _), lasso) =
        (blocks::lay_out(job, &scale)?, penalty::build(job.list("penalty")?, &[], watch)?);
    let (thresh, most_steps) = (job.number("thresh")?.max(1e-11), job.count("maxit")?);

    let mut correlations = vec![0.0; p];
    design.dots(&(0..p).collect::<Vec<_>>(), &times(y, &weights.values), &mut correlations);
    let top = max_abs(&correlations).max(f64::MIN_POSITIVE.sqrt());
    let (mut lambda, mut multiplier, mut start) = (FIRST_LAMBDA * top, vec![0.0; n], None);
    let (mut history, mut last_gap, mut idle) = (Vec::new(), f64::INFINITY, 0);
    loop {
        let (response, grid) = (plus(y, lambda, &multiplier), [lambda]);
        let params =
            Params(vec![("name", Value::Text("gaussian")), ("y", Value::Numbers(&response))]);
        let least_squares = model::build(&params, &design, 1)?;
        let (mut equation, mut solver) =
            (Linear::new(&design, least_squares.as_ref(), vec![0.0; n]), Auto::default());
        let plan = Plan {
            penalty: lasso.as_ref(),
            layout: &layout,
            watch,
            grid: Grid::Given(&grid),
            constrained: false,
            alpha: 1.0,
            ridge_factor: 1.0,
            thresh: 0.0,
            max_iterations: 10_000,
            screen: true,
            history: false,
            origin: vec![0.0; p + 1],
            start: start.take(),
        };
        let mut path = Path::new(&mut equation, &mut solver, &plan)?;
        let mut report = Report::new(&scale, &path);
        let Some(mut solution) = path.advance()? else { return Ok(report.finish()) };

        let mut shortfall = y.to_vec();
        design.multiply(solution.nonzeros.iter().map(|&(j, b)| (j, -b)), &mut shortfall);
        axpy(1.0 / lambda, &shortfall, &mut multiplier);
        let gap = max_abs(&shortfall) / max_abs(y).max(f64::MIN_POSITIVE);
        let residual = gap.max(solution.residual * top / lambda);
        history.push(residual);
        if gap > 0.5 * last_gap {
            idle += usize::from(lambda <= LEAST_LAMBDA * top);
            lambda = (lambda / 10.0).max(LEAST_LAMBDA * top);
        }
        last_gap = gap;
        if residual <= thresh || idle >= HOPELESS || history.len() >= most_steps {
            let failure = if idle >= HOPELESS { Status::Stalled } else { Status::OutOfIterations };
            solution.status = if residual <= thresh { Status::Converged } else { failure };
            (solution.lambda, solution.residual, solution.iterations) =
                (0.0, residual, history.len());
            let df = solution.nonzeros.len();
            report.push(solution, f64::NAN, df, Vec::new())?;
            return Ok(report.finish());
        }
        let mut b = vec![0.0; p + 1];
        solution.nonzeros.iter().for_each(|&(j, value)| b[j] = value);
        start = Some(b);
    }
}
