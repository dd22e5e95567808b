//! The parts of a sandwich variance at one point, on the standardized scale.

use crate::design::Design;
use crate::equation::{Equation, Linear, State};
use crate::error::Result;
use crate::exchange::{Output, Record};
use crate::linalg::try_with_capacity;
use crate::model::Model;

/// The Jacobian and each row's influence, over the columns that are not left out and then the
/// intercept, response by response.
pub fn parts(
    linear: &Linear<'_>,
    at: &State,
    model: &dyn Model,
    design: &Design<'_>,
    factors: &[f64],
) -> Result<Record> {
    let (n, p) = (design.rows(), design.cols());
    let kept: Vec<usize> = (0..p).filter(|&j| factors[j].is_finite()).collect();
    let columns: Vec<usize> = kept.iter().copied().chain(design.intercept.then_some(p)).collect();
    let coordinates = linear.coordinates();
    let coords: Vec<usize> = (0..coordinates.responses)
        .flat_map(|response| columns.iter().map(move |&j| coordinates.index(response, j)))
        .collect();

    let jacobian = linear.linearize(at)?.block(&coords, &coords)?;
    let mut bread = try_with_capacity(coords.len() * coords.len())?;
    (0..coords.len()).for_each(|j| bread.extend(jacobian.col_as_slice(j)));
    let mut influence = try_with_capacity(n * coords.len())?;
    for (eta, r) in at.argument.chunks(n).zip(at.value.chunks(n)) {
        let shares = model.influences((eta, r), design, &columns)?;
        (0..columns.len()).for_each(|k| influence.extend(shares.col_as_slice(k)));
    }
    Ok(vec![
        ("bread", Output::Numbers(bread)),
        ("influence", Output::Numbers(influence)),
        ("centres", Output::Numbers(kept.iter().map(|&j| design.centre(j)).collect())),
        ("factors", Output::Numbers(kept.iter().map(|&j| design.factor(j)).collect())),
    ])
}
