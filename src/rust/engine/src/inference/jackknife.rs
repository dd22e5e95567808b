//! Each unit's influence on a refit, corrected for its leverage.
//!
//! A refit bends towards each of its units, so their scores u are too small. One Newton step to the
//! refit without unit g is (J − J_g)⁻¹u_g, where J_g is that unit's share of the Jacobian. The
//! squares of these steps sum to HC3 for rows, and to Mancl and DeRouen's variance for clusters.

use crate::design::Weights;
use crate::error::Result;
use crate::exchange::Watch;
use crate::linalg::{
    axpy, cross_product, dot, irregular, max_abs, norm, product, try_matrix, Lu, INVOLVED,
};
use faer::{Mat, MatRef};

/// Added to J − J_g as a share of J, since a unit may be the only one to inform some coefficient.
const CUSHION: f64 = 1e-11;
/// A correction that multiplies some vector by this has met such a coefficient.
const SINGULAR: f64 = 1e6;

/// The independent units: each a list of the rows that are present.
pub struct Units(Vec<Vec<usize>>);

impl Units {
    /// Without `clusters` each row is a unit.
    pub fn new(clusters: Option<&[usize]>, weights: &Weights) -> Self {
        let label = |row: usize| clusters.map_or(row, |clusters| clusters[row]);
        let mut rows: Vec<usize> = (0..weights.values.len()).collect();
        rows.retain(|&row| weights.values[row] > 0.0);
        rows.sort_by_key(|&row| label(row));
        Self(rows.chunk_by(|&i, &j| label(i) == label(j)).map(<[usize]>::to_vec).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Writes each unit's sum of `values`.
    pub fn total(
        &self,
        values: &[f64],
        out: impl Iterator<Item = impl std::ops::DerefMut<Target = f64>>,
    ) {
        out.zip(&self.0).for_each(|(mut out, rows)| *out = rows.iter().map(|&i| values[i]).sum());
    }

    /// A matrix with a column for each unit, and a row for each of the `columns` over the rows.
    pub fn totals(&self, columns: impl ExactSizeIterator<Item = Vec<f64>>) -> Result<Mat<f64>> {
        let mut totals = try_matrix(columns.len(), self.count())?;
        for (k, column) in columns.enumerate() {
            self.total(&column, totals.row_mut(k).iter_mut());
        }
        Ok(totals)
    }
}

/// How the Jacobian is shared among the units.
pub enum Shares {
    /// Row i has leftᵢ rightᵢᵀ. Both have a column for each row.
    ByRow {
        left: Mat<f64>,
        right: Mat<f64>,
    },
    ByUnit(Vec<Mat<f64>>),
    /// The shares are not known, and each unit is taken to have the mean leverage.
    Even,
}

/// Takes a unit's u to (I − J_g J⁻¹)⁻¹u.
type Correction<'a> = Box<dyn Fn(&mut [f64]) + 'a>;

/// The factors of (1 + cushion)I − `leverage`.
fn complement(mut leverage: Mat<f64>, watch: &dyn Watch) -> Result<Lu> {
    leverage *= -1.0;
    (0..leverage.ncols()).for_each(|i| leverage[(i, i)] += 1.0 + CUSHION);
    Lu::new(leverage, watch)
}

fn pick(matrix: &Mat<f64>, columns: &[usize]) -> Result<Mat<f64>> {
    let mut picked = try_matrix(matrix.nrows(), columns.len())?;
    columns.iter().enumerate().for_each(|(k, &j)| picked.col_mut(k).copy_from(matrix.col(j)));
    Ok(picked)
}

fn whole<'a>(leverage: Mat<f64>, watch: &dyn Watch) -> Result<Correction<'a>> {
    let factors = complement(leverage, watch)?;
    Ok(Box::new(move |u| factors.solve(u)))
}

/// J_g J⁻¹ is left · solvedᵀ over the unit's `rows`. If they are few, Woodbury's identity serves.
fn by_rows<'a>(
    (left, solved): (&'a Mat<f64>, &'a Mat<f64>),
    rows: &[usize],
    watch: &dyn Watch,
) -> Result<Correction<'a>> {
    if let &[row] = rows {
        let (left, solved) = (left.col_as_slice(row), solved.col_as_slice(row));
        let rest = 1.0 + CUSHION - dot(solved, left);
        return Ok(Box::new(move |u| axpy(dot(solved, u) / rest, left, u)));
    }
    let (left, solved) = (pick(left, rows)?, pick(solved, rows)?);
    if rows.len() >= left.nrows() {
        return whole(product(left.as_ref(), solved.transpose())?, watch);
    }
    let factors = complement(cross_product(solved.as_ref(), left.as_ref())?, watch)?;
    Ok(Box::new(move |u| {
        let mut weights: Vec<f64> =
            (0..left.ncols()).map(|i| dot(solved.col_as_slice(i), u)).collect();
        factors.solve(&mut weights);
        weights.iter().enumerate().for_each(|(i, &weight)| axpy(weight, left.col_as_slice(i), u));
    }))
}

/// Corrects `scores`, which have a column for each unit, so that `inverse` takes them to the steps.
/// Returns which coefficients rest on a single unit.
pub fn correct(
    scores: &mut [&mut Mat<f64>],
    (inverse, shares): (MatRef<'_, f64>, &Shares),
    units: &Units,
    watch: &dyn Watch,
) -> Result<Vec<bool>> {
    let (size, count) = (inverse.ncols(), units.count() as f64);
    let solved = match shares {
        Shares::ByRow { right, .. } => cross_product(inverse, right.as_ref())?,
        _ => Mat::new(),
    };
    let (pattern, mut alone) = (irregular(size, 0), vec![false; size]);
    for (unit, rows) in units.0.iter().enumerate() {
        watch.check()?;
        let correction: Correction<'_> = match shares {
            Shares::ByRow { left, .. } => by_rows((left, &solved), rows, watch)?,
            Shares::ByUnit(shares) => whole(product(shares[unit].as_ref(), inverse)?, watch)?,
            Shares::Even => {
                let gain = count / (count - size as f64).max(1.0);
                Box::new(move |u| u.iter_mut().for_each(|u| *u *= gain))
            }
        };
        scores.iter_mut().for_each(|scores| correction(scores.col_as_slice_mut(unit)));
        let mut probe = pattern.clone();
        correction(&mut probe);
        if norm(&probe) > SINGULAR * norm(&pattern) {
            let step = product(inverse, MatRef::from_column_major_slice(&probe, size, 1))?;
            let least = INVOLVED * max_abs(step.col_as_slice(0));
            alone
                .iter_mut()
                .zip(step.col_as_slice(0))
                .for_each(|(alone, s)| *alone |= s.abs() > least);
        }
    }
    Ok(alone)
}
