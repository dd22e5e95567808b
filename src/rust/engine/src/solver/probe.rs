//! Facts about U that are found by evaluating it near a point.

use super::{Point, Problem};
use crate::equation::Shape;
use crate::error::Result;
use crate::linalg::{all_finite, dot, irregular, max_abs, norm, plus};

/// A distance that is small beside b, and large beside its rounding.
pub fn nudge(at: &Point) -> f64 {
    1e-6 * norm(&at.b).max(1.0)
}

/// The Jacobian times the unit vector along `v`, by a difference; `None` if U is not finite there.
pub fn slope_along(problem: &mut Problem<'_>, at: &Point, v: &[f64]) -> Result<Option<Vec<f64>>> {
    for step in [nudge(at), -nudge(at)] {
        let moved = problem.field(&plus(&at.b, step / norm(v), v))?;
        if all_finite(&moved) {
            return Ok(Some(
                moved.iter().zip(&at.u).map(|(new, old)| (new - old) / step).collect(),
            ));
        }
    }
    Ok(None)
}

/// U's local Lipschitz constant by power iteration: from below, and 1 if U seems flat.
pub fn lipschitz(problem: &mut Problem<'_>, at: &Point) -> Result<f64> {
    let (mut v, mut largest) = (irregular(at.b.len(), 0), 0.0_f64);
    for _ in 0..20 {
        let Some(image) = slope_along(problem, at, &v)? else { break };
        let (gain, settled) = (norm(&image), 1.01 * largest);
        largest = largest.max(gain);
        if gain <= settled {
            break;
        }
        v = image;
    }
    Ok(if largest.is_normal() { largest } else { 1.0 })
}

/// The equation's shape. A black box is tested along two directions.
pub fn shape(problem: &mut Problem<'_>, at: &Point) -> Result<Shape> {
    if let Some(shape) = problem.equation.shape() {
        return Ok(shape);
    }
    let (v, w) = (irregular(at.b.len(), 1), irregular(at.b.len(), 2));
    let gradient = match (slope_along(problem, at, &v)?, slope_along(problem, at, &w)?) {
        (Some(jv), Some(jw)) => {
            let asymmetry = dot(&w, &jv) / norm(&w) - dot(&v, &jw) / norm(&v);
            asymmetry.abs() <= 1e-4 * (norm(&jv) + norm(&jw)) + 1e-13 * norm(&at.u) / nudge(at)
        }
        _ => false,
    };
    let (once, twice) =
        (problem.field(&plus(&at.b, 1.0, &v))?, problem.field(&plus(&at.b, 2.0, &v))?);
    let bend = plus(&plus(&twice, -2.0, &once), 1.0, &at.u);
    let affine = all_finite(&bend) && max_abs(&bend) <= 1e-9 * (max_abs(&twice) + max_abs(&at.u));
    Ok(Shape { gradient, affine })
}

/// Whether U falls in every direction that is tried, as it does when its sign is the wrong one.
pub fn is_decreasing(problem: &mut Problem<'_>, at: &Point) -> Result<bool> {
    for seed in 0..3 {
        let v = irregular(at.b.len(), seed);
        if slope_along(problem, at, &v)?
            .is_none_or(|slope| dot(&slope, &v) >= -0.1 * norm(&slope) * norm(&v))
        {
            return Ok(false);
        }
    }
    Ok(true)
}
