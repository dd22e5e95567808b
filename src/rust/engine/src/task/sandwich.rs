//! The parts of a sandwich variance at one point, on the standardized scale.

use crate::design::Design;
use crate::equation::{Equation, State};
use crate::error::Result;
use crate::exchange::{Output, Record};
use crate::linalg::entries;

/// The Jacobian and the `filling`, over the columns that are not left out and then the intercept,
/// response by response. `filling` is given those columns, and their coordinates.
pub fn parts(
    equation: &dyn Equation,
    at: &State,
    design: &Design<'_>,
    factors: &[f64],
    filling: impl Fn(&[usize], &[usize]) -> Result<(&'static str, Vec<f64>)>,
) -> Result<Record> {
    let (p, coordinates) = (design.cols(), equation.coordinates());
    let kept: Vec<usize> = (0..p).filter(|&j| factors[j].is_finite()).collect();
    let columns: Vec<usize> = kept.iter().copied().chain(design.intercept.then_some(p)).collect();
    let coords: Vec<usize> = (0..coordinates.responses)
        .flat_map(|response| columns.iter().map(move |&j| coordinates.index(response, j)))
        .collect();
    let bread = entries(&equation.linearize(at)?.block(&coords, &coords)?)?;
    let (name, values) = filling(&columns, &coords)?;
    Ok(vec![
        ("bread", Output::Numbers(bread)),
        (name, Output::Numbers(values)),
        ("centres", Output::Numbers(kept.iter().map(|&j| design.centre(j)).collect())),
        ("factors", Output::Numbers(kept.iter().map(|&j| design.factor(j)).collect())),
    ])
}
