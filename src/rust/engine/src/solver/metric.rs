//! The map z ↦ b − τU(b) with b = prox(z), in units that suit each block.
//!
//! Each block may have a τ of its own without changing the fixed points. Where the entries of U or
//! the columns are in very different units, one τ would move only the largest.

use super::{Point, Problem};
use crate::error::Result;
use crate::linalg::{largest_product, max_abs, norm, plus, scatter, times};

/// Blocks whose best steps are within this factor of each other share one.
const EVEN: f64 = 30.0;
/// The most coefficients whose sizes are found one by one.
const MOST_PROBED: usize = 1000;

pub struct Metric {
    /// The τ of each position, and the size in which its coefficient is counted.
    steps: Vec<f64>,
    sizes: Vec<f64>,
    coords: Vec<usize>,
    /// The τ that all blocks share, if they do.
    common_step: Option<f64>,
}

/// `values` with each block's entries replaced by `pick` of them all.
fn by_block(
    problem: &Problem<'_, '_>,
    mut values: Vec<f64>,
    pick: fn(f64, f64) -> f64,
) -> Vec<f64> {
    for (_, span) in problem.spans() {
        let picked = values[span.clone()].iter().copied().fold(f64::NAN, pick);
        values[span].fill(picked);
    }
    values
}

fn spread(values: &[f64]) -> f64 {
    max_abs(values) / values.iter().copied().fold(f64::INFINITY, f64::min)
}

/// From the design. Without one, and if they are `wanted`, the moves that change U by equal amounts.
fn coefficient_sizes(problem: &Problem<'_, '_>, at: &Point, wanted: bool) -> Result<Vec<f64>> {
    let (known, rates, count) = (&problem.setting.gauge.sizes, problem.rates(), at.b.len());
    if known.knows_coefficients() || count > MOST_PROBED || !wanted {
        return Ok(problem.coords.iter().map(|&coord| known.coefficient(coord)).collect());
    }
    let slope = |position: usize| {
        let slope = problem.probe(at).slope_along(&scatter(&[1.0], &[position], count))?;
        Ok(largest_product(&slope.unwrap_or_default(), &rates))
    };
    let slopes: Vec<f64> = (0..count).map(slope).collect::<Result<_>>()?;
    let size = |&slope: &f64| if slope > 0.0 { max_abs(&slopes) / slope } else { 1.0 };
    Ok(slopes.iter().map(size).collect())
}

impl Metric {
    /// `last` is kept if it still applies, since a new one costs evaluations of U.
    pub fn new(problem: &Problem<'_, '_>, at: &Point, last: Option<Self>) -> Result<Self> {
        match last {
            Some(last) if last.coords == problem.coords => return Ok(last),
            Some(Self { common_step: Some(step), .. }) if spread(&problem.rates()) <= EVEN => {
                return Ok(Self::even(problem, step));
            }
            _ => (),
        }
        Self::measure(problem, at, false)
    }

    /// The residual's rates usually show whether the steps differ. To be `thorough` is to look even
    /// if they do not, which takes an evaluation for each coefficient.
    pub fn measure(problem: &Problem<'_, '_>, at: &Point, thorough: bool) -> Result<Self> {
        let Some((steps, sizes)) = Self::uneven_steps(problem, at, thorough)? else {
            let step = problem.probe(at).lipschitz()?.recip();
            return Ok(Self::even(problem, step.min(problem.longest_step())));
        };
        let after: Vec<f64> = steps.iter().zip(&sizes).map(|(step, size)| step / size).collect();
        let gain = problem.probe(at).scaled_lipschitz(&sizes, &after)?;
        let steps = steps.iter().map(|step| (step / gain).min(problem.longest_step())).collect();
        Ok(Self { steps, sizes, coords: problem.coords.clone(), common_step: None })
    }

    fn even(problem: &Problem<'_, '_>, step: f64) -> Self {
        let coords = problem.coords.clone();
        let (steps, sizes) = (vec![step; coords.len()], vec![1.0; coords.len()]);
        Self { steps, sizes, coords, common_step: Some(step) }
    }

    /// Each block's step, up to a common factor, and its size; `None` if the steps are even.
    fn uneven_steps(
        problem: &Problem<'_, '_>,
        at: &Point,
        thorough: bool,
    ) -> Result<Option<(Vec<f64>, Vec<f64>)>> {
        let of_rates = spread(&problem.rates());
        if of_rates < 2.0 && !thorough {
            return Ok(None);
        }
        let sizes = by_block(
            problem,
            coefficient_sizes(problem, at, thorough || of_rates > EVEN)?,
            f64::min,
        );
        let rows = by_block(problem, problem.probe(at).responses(&sizes)?, f64::max);
        let steepest = max_abs(&rows);
        let step = |(size, &row): (&f64, &f64)| size / if row > 0.0 { row } else { steepest };
        let steps: Vec<f64> = sizes.iter().zip(&rows).map(step).collect();
        Ok((steepest > 0.0 && spread(&steps) > EVEN).then_some((steps, sizes)))
    }

    /// b, counted in the sizes.
    pub fn count(&self, b: &[f64]) -> Vec<f64> {
        b.iter().zip(&self.sizes).map(|(b, size)| b / size).collect()
    }

    /// z, counted in the sizes.
    pub fn forward(&self, at: &Point) -> Vec<f64> {
        self.count(&plus(&at.b, -1.0, &times(&self.steps, &at.u)))
    }

    /// The b of such a z.
    pub fn backward(&self, problem: &Problem<'_, '_>, z: &[f64]) -> Result<Vec<f64>> {
        problem.prox_by_block(times(z, &self.sizes), |position| self.steps[position])
    }

    /// ‖b − prox(b − τU)‖, which unlike the residual is continuous.
    pub fn merit(&self, problem: &Problem<'_, '_>, at: &Point) -> Result<f64> {
        let image = self.backward(problem, &self.forward(at))?;
        Ok(norm(&self.count(&plus(&at.b, -1.0, &image))))
    }
}
