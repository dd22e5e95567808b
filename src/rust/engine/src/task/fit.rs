//! Assembles an equation, a penalty and a solver, and runs them along a path.

use super::report::Report;
use super::scale::Scale;
use super::{blocks, sandwich};
use crate::design::{Columns, Design, Level, Weights};
use crate::equation::{BlackBox, Equation, Linear, Quadratic};
use crate::error::Result;
use crate::exchange::{Params, Record, Watch};
use crate::path::{Ending, Grid, Path, Plan, Stopping};
use crate::{model, penalty, solver};

/// The most coordinates whose whole Gram matrix is formed, and the fewest points that repay it.
const GRAM_COORDS: usize = 3000;
const GRAM_POINTS: usize = 5;

/// A U with no data behind it.
pub fn bare(job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    let p = job.numbers("factors")?.len();
    let scale = Scale::new(job, None, p, vec![0.0])?;
    let mut equation = BlackBox::new(job.list("model")?, p, None)?;
    Ok(follow(&mut equation, job, &scale, vec![0.0; p], watch)?.finish())
}

pub fn with_data(x: &dyn Columns, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    let weights = Weights::new(job.numbers("weights")?)?;
    let design = Design::new(x, &weights, job.flag("standardize"), Level::new(job), watch)?;
    let (params, n, p) = (job.list("model")?, design.rows(), design.cols());
    if params.has("fn") {
        let scale = Scale::new(job, Some(&design), p, vec![0.0])?;
        let mut equation = BlackBox::new(params, p + 1, Some(&design))?;
        return conclude(
            follow(&mut equation, job, &scale, vec![0.0; p + 1], watch)?,
            &design,
            job,
        );
    }

    let responses = job.count("responses")?.max(1);
    let model = model::build(params, &design, responses)?;
    let offset = job.optional("offset", |job, name| job.vector(name, n * responses))?;
    let offset = offset.map_or_else(|| vec![0.0; n * responses], <[f64]>::to_vec);
    let scale =
        Scale::new(job, Some(&design), p, (0..responses).map(|k| model.shift(k)).collect())?;
    let mut origin = vec![0.0; (p + 1) * responses];
    for (k, offset) in offset.chunks(n).enumerate().filter(|_| design.intercept) {
        origin[k * (p + 1) + p] = model.null_intercept(k, offset)?;
    }

    let mut linear = Linear::new(&design, model.as_ref(), offset);
    let points = job.numbers("lambda").map_or(GRAM_POINTS, <[f64]>::len);
    let tall = linear.dim() <= GRAM_COORDS.min(2 * x.column_cost());
    let report = if model.is_summarized_by_gram()
        && tall
        && points >= GRAM_POINTS
        && !job.flag("sandwich")
    {
        follow(&mut Quadratic::new(&mut linear)?, job, &scale, origin, watch)?
    } else {
        follow(&mut linear, job, &scale, origin, watch)?
    };
    let mut record = conclude(report, &design, job)?;
    if job.flag("sandwich") {
        record.extend(sandwich::parts(&mut linear, model.as_ref(), &design, job)?);
    }
    Ok(record)
}

/// The record of a path, with η on the rows that are `held_out`.
fn conclude(report: Report<'_>, design: &Design<'_>, job: &Params<'_>) -> Result<Record> {
    let rows = job.optional("held_out", |job, name| job.indices(name, design.rows()))?;
    let eta = rows.map(|rows| report.predict(design, &rows)).transpose()?;
    Ok(report.finish().into_iter().chain(eta).collect())
}

fn follow<'a>(
    equation: &mut dyn Equation,
    job: &Params<'_>,
    scale: &'a Scale<'a>,
    origin: Vec<f64>,
    watch: &dyn Watch,
) -> Result<Report<'a>> {
    let (layout, penalized) = blocks::lay_out(job, scale)?;
    let factors: Vec<f64> = penalized.iter().map(|&j| scale.factor(j)).collect();
    let penalty = penalty::build(job.list("penalty")?, &factors, watch)?;
    let mut solver = solver::build(job.list("solver")?, scale.columns)?;
    let start = job.optional("start", |job, name| job.vector(name, origin.len()))?;
    let grid = match job.optional("lambda", Params::numbers)? {
        Some(values) => Grid::Given(values),
        None => Grid::Automatic { count: job.count("nlambda")?, ratio: job.number("ratio")? },
    };
    let plan = Plan {
        penalty: penalty.as_ref(),
        layout: &layout,
        watch,
        grid,
        constrained: job.list("penalty")?.flag("constraint"),
        alpha: job.number("alpha")?,
        ridge_factor: job.number("ridge_factor")?,
        thresh: job.number("thresh")?,
        max_iterations: job.count("maxit")?,
        screen: scale.design.is_some(),
        history: job.flag("history"),
        start: start.map(|start| seed(scale.standardize(start), &origin, &layout)),
        origin,
    };
    let mut stopping = Stopping::new(job.list("stopping")?, !job.has("lambda"))?;
    let mut path = Path::new(equation, solver.as_mut(), &plan)?;
    let mut report = Report::new(scale, &path);
    while let Some(solution) = path.advance()? {
        let ratio = report.deviance_ratio(path.equation().deviance()?);
        let active = report.active_columns(&solution);
        let ending = stopping.check(solution.status, ratio, &active);
        if ending != Some(Ending::PMax) {
            report.push(solution, ratio, active.len(), path.equation().nuisance()?)?;
        }
        watch.advance();
        if let Some(ending) = ending {
            report.end(ending);
            break;
        }
    }
    Ok(report)
}

/// `start` on the layout's coordinates, and zero elsewhere. A NaN asks for the origin's value.
fn seed(start: Vec<f64>, origin: &[f64], layout: &penalty::Layout) -> Vec<f64> {
    let mut b = vec![0.0; start.len()];
    for &j in layout.blocks().flat_map(|block| layout.coords(block)) {
        b[j] = if start[j].is_nan() { origin[j] } else { start[j] };
    }
    b
}
