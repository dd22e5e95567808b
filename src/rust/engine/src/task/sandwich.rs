//! The parts of a sandwich variance at the equation's last point, on the standardized scale.

use crate::design::Design;
use crate::equation::{Equation, Linear};
use crate::error::Result;
use crate::exchange::{Output, Params, Record};
use crate::linalg::try_with_capacity;
use crate::model::Model;

/// The Jacobian and each row's influence, over the columns that are not left out and then the
/// intercept, response by response.
pub fn parts(
    linear: &mut Linear<'_>,
    model: &dyn Model,
    design: &Design<'_>,
    job: &Params<'_>,
) -> Result<Record> {
    let (n, p) = (design.rows(), design.cols());
    let factors = job.vector("factors", p)?;
    let kept: Vec<usize> = (0..p).filter(|&j| factors[j].is_finite()).collect();
    let columns: Vec<usize> = kept.iter().copied().chain(design.intercept.then_some(p)).collect();
    let coords: Vec<usize> = (0..linear.dim())
        .step_by(p + 1)
        .flat_map(|first| columns.iter().map(move |j| first + j))
        .collect();

    linear.linearize()?;
    let bread = linear.jacobian(&coords, &coords)?;
    let mut influence = try_with_capacity(n * coords.len())?;
    for (eta, r) in linear.eta().chunks(n).zip(linear.r().chunks(n)) {
        for &j in &columns {
            design.watch.check()?;
            influence.extend(model.influence(eta, r, &design.column(j)));
        }
    }
    Ok(vec![
        (
            "bread",
            Output::Numbers(
                (0..coords.len()).flat_map(|j| bread.col_as_slice(j).to_vec()).collect(),
            ),
        ),
        ("influence", Output::Numbers(influence)),
        ("centres", Output::Numbers(kept.iter().map(|&j| design.centre(j)).collect())),
        ("factors", Output::Numbers(kept.iter().map(|&j| design.factor(j)).collect())),
    ])
}
