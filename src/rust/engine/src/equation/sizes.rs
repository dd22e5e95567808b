//! The units of an equation's coordinates, as far as its data show them.

use crate::coordinates::Coordinates;
use crate::design::Design;

/// All sizes are 1 for standardized, centred columns and responses in like units.
#[derive(Clone)]
pub struct Sizes {
    coordinates: Coordinates,
    /// The root mean square of each column, and of the ones. `None` for a bare equation.
    columns: Option<Vec<f64>>,
    responses: Vec<f64>,
}

/// Sizes within this factor of the largest count as being in the same unit.
pub const LIKE_UNITS: f64 = 10.0;

impl Sizes {
    pub fn bare(coordinates: Coordinates) -> Self {
        Self { coordinates, columns: None, responses: vec![1.0] }
    }

    /// `spreads` has the size of each response, or zero where that says nothing.
    pub fn of_design(design: &Design<'_>, spreads: &[f64]) -> Self {
        let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
        let largest = crate::linalg::max_abs(spreads);
        Self {
            coordinates: Coordinates::of_design(design.cols(), spreads.len()),
            columns: Some(design.mean_squares.iter().map(|square| or_one(square.sqrt())).collect()),
            responses: spreads.iter().map(|s| or_one(LIKE_UNITS * s / largest).min(1.0)).collect(),
        }
    }

    /// The sizes of copies of these `columns`.
    pub fn of_copies(self, columns: &[usize]) -> Self {
        let copy = |sizes: Vec<f64>| [crate::linalg::gather(&sizes, columns), vec![1.0]].concat();
        let coordinates = self.coordinates.with_columns(columns.len());
        Self { coordinates, columns: self.columns.map(copy), ..self }
    }

    /// Whether [`Self::coefficient`] is more than a guess.
    pub fn knows_coefficients(&self) -> bool {
        self.columns.is_some()
    }

    #[inline]
    fn factors(&self, coord: usize) -> (f64, f64) {
        let (response, column) = self.coordinates.locate(coord);
        (self.responses[response], self.columns.as_ref().map_or(1.0, |columns| columns[column]))
    }

    /// The size of an entry of U, which grows with its column.
    #[inline]
    pub fn entry(&self, coord: usize) -> f64 {
        let (response, column) = self.factors(coord);
        response * column
    }

    /// The size of a coefficient, which shrinks as its column grows.
    pub fn coefficient(&self, coord: usize) -> f64 {
        let (response, column) = self.factors(coord);
        response / column
    }
}
