//! Two-stage least squares on a few controls and instruments. A column of x that is not among the
//! controls is no instrument either.

use super::correlations::Weighted;
use super::jackknife::{self, Shares, Units};
use super::nodewise::Nodewise;
use super::reduced_form::{least_form, ReducedForm};
use super::refit::{Refit, Solved, REDUNDANT};
use crate::design::Design;
use crate::error::Result;
use crate::linalg::union;
use crate::linalg::{cross_product, gather, product, times, try_matrix, Rank};
use faer::{Mat, MatRef};

/// With more than this many instruments to spare, a lasso picks among them.
const SPARE: usize = 4;

pub struct Instrumented<'a> {
    pub design: &'a Design<'a>,
    /// In increasing order.
    pub endogenous: &'a [usize],
    /// The instruments that are used, standardized like x.
    pub instruments: Vec<&'a [f64]>,
    /// Less its offset, and centred like x.
    pub y: &'a [f64],
}

pub struct Diagnostics {
    pub reduced_form: ReducedForm,
    /// Hansen's J; NaN without an instrument to spare.
    pub overidentification: f64,
    /// The number of coefficients in the reduced form.
    pub size: usize,
}

/// Weighted least squares on the independent columns of `basis`.
struct Regression {
    basis: Mat<f64>,
    weighted: Mat<f64>,
    kept: Vec<usize>,
    inverse: Mat<f64>,
}

impl Regression {
    fn new(basis: Mat<f64>, design: &Design<'_>) -> Result<Self> {
        let weighted = weigh(&basis, &design.weights.values)?;
        let gram = cross_product(basis.as_ref(), weighted.as_ref())?;
        let floors: Vec<f64> = (0..gram.ncols()).map(|k| REDUNDANT * gram[(k, k)]).collect();
        let rank = Rank::new(gram.as_ref(), &floors, design.watch)?;
        Ok(Self {
            inverse: rank.inverse(gram.as_ref(), design.watch)?,
            kept: rank.kept,
            basis,
            weighted,
        })
    }

    fn coefficients(&self, responses: MatRef<'_, f64>) -> Result<Mat<f64>> {
        product(self.inverse.as_ref(), cross_product(self.weighted.as_ref(), responses)?.as_ref())
    }

    fn fitted(&self, responses: MatRef<'_, f64>) -> Result<Mat<f64>> {
        product(self.basis.as_ref(), self.coefficients(responses)?.as_ref())
    }

    /// Each unit's share of the normal equations, for these residuals.
    fn scores(&self, residuals: &[f64], units: &Units) -> Result<Mat<f64>> {
        units.totals(
            (0..self.basis.ncols()).map(|k| times(self.weighted.col_as_slice(k), residuals)),
        )
    }

    fn shares(&self) -> Result<Shares> {
        let turned = |matrix: &Mat<f64>| crate::linalg::try_copy(matrix.transpose());
        Ok(Shares::ByRow { left: turned(&self.basis)?, right: turned(&self.weighted)? })
    }
}

fn weigh(matrix: &Mat<f64>, w: &[f64]) -> Result<Mat<f64>> {
    let mut weighted = try_matrix(matrix.nrows(), matrix.ncols())?;
    for k in 0..matrix.ncols() {
        weighted.col_as_slice_mut(k).copy_from_slice(&times(matrix.col_as_slice(k), w));
    }
    Ok(weighted)
}

impl Instrumented<'_> {
    /// The controls that a lasso picks for y, for each endogenous column and for each instrument
    /// that is used, and the positions of those instruments. In `correlations` the instruments and
    /// then y follow the columns of x.
    pub fn select(
        &self,
        correlations: &Weighted<'_>,
        controls: &Nodewise<'_>,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        let (p, count) = (self.design.cols(), self.instruments.len());
        let (mut used, mut beside): (Vec<usize>, _) = ((p..p + count).collect(), Vec::new());
        if count > self.endogenous.len() + SPARE {
            let is_candidate =
                |j: usize| if j < p { controls.applies_to(j) } else { j < p + count };
            let first_stage = Nodewise::new(correlations, is_candidate, self.design.watch);
            let picked = union(&[&first_stage.select(self.endogenous)?.concat()]);
            let (columns, instruments) = picked.split_at(picked.partition_point(|&j| j < p));
            // If too few stand out, all stay: the best of several weak ones would look strong.
            if instruments.len() >= self.endogenous.len() {
                (used, beside) = (instruments.to_vec(), columns.to_vec());
            }
        }
        let responses = [&[p + count], self.endogenous, &used].concat();
        let picked = union(&[&controls.select(&responses)?.concat(), &beside]);
        Ok((picked, used.into_iter().map(|j| j - p).collect()))
    }

    /// These columns of x, and then `extras`.
    fn matrix(&self, coords: &[usize], extras: &[&[f64]]) -> Result<Mat<f64>> {
        let mut matrix = try_matrix(self.design.rows(), coords.len() + extras.len())?;
        coords
            .iter()
            .enumerate()
            .for_each(|(k, &j)| self.design.copy(j, 0, matrix.col_as_slice_mut(k)));
        (coords.len()..)
            .zip(extras)
            .for_each(|(k, extra)| matrix.col_as_slice_mut(k).copy_from_slice(extra));
        Ok(matrix)
    }

    fn exogenous(&self, coords: &[usize]) -> Vec<usize> {
        coords.iter().copied().filter(|j| self.endogenous.binary_search(j).is_err()).collect()
    }

    /// The regression on the first stage's fitted columns, its coefficients, and x b − y.
    fn second_stage(&self, coords: &[usize]) -> Result<(Regression, Vec<f64>, Vec<f64>)> {
        let first =
            Regression::new(self.matrix(&self.exogenous(coords), &self.instruments)?, self.design)?;
        let (x, y) = (self.matrix(coords, &[])?, self.matrix(&[], &[self.y])?);
        let second = Regression::new(first.fitted(x.as_ref())?, self.design)?;
        let b = second.coefficients(y.as_ref())?;
        let residuals = product(x.as_ref(), b.as_ref())? - y;
        Ok((second, b.col_as_slice(0).to_vec(), residuals.col_as_slice(0).to_vec()))
    }

    /// For the refit of `columns`.
    pub fn diagnostics(&self, columns: &[usize], units: &Units) -> Result<Diagnostics> {
        let (design, watch) = (self.design, self.design.watch);
        let coords: Vec<usize> =
            columns.iter().copied().chain(design.intercept.then_some(design.cols())).collect();
        let controls = self.exogenous(&coords);
        let first = Regression::new(self.matrix(&controls, &self.instruments)?, design)?;
        let own: Vec<usize> = first.kept.iter().copied().filter(|&k| k >= controls.len()).collect();

        // The endogenous columns on their original scale, and then y.
        let mut responses = self.matrix(self.endogenous, &[self.y])?;
        for (k, &j) in self.endogenous.iter().enumerate() {
            responses.col_as_slice_mut(k).iter_mut().for_each(|x| *x /= design.factor(j));
        }
        let (all, errors) = (
            first.coefficients(responses.as_ref())?,
            first.fitted(responses.as_ref())? - &responses,
        );
        let scores = (0..errors.ncols()).map(|k| first.scores(errors.col_as_slice(k), units));
        let mut scores = scores.collect::<Result<Vec<_>>>()?;
        let each: &mut Vec<_> = &mut scores.iter_mut().collect();
        jackknife::correct(each, (first.inverse.as_ref(), &first.shares()?), units, watch)?;
        let rows = Mat::from_fn(own.len(), all.nrows(), |i, j| first.inverse[(own[i], j)]);
        let mut steps = try_matrix(own.len() * scores.len(), units.count())?;
        for (k, scores) in scores.iter().enumerate() {
            steps
                .subrows_mut(k * own.len(), own.len())
                .copy_from(product(rows.as_ref(), scores.as_ref())?);
        }
        let reduced_form = ReducedForm {
            coefficients: Mat::from_fn(own.len(), all.ncols(), |i, j| all[(own[i], j)]),
            variance: product(steps.as_ref(), steps.transpose())?,
        };

        let positions: Vec<usize> = own.iter().map(|k| k - controls.len()).collect();
        let overidentification = if own.len() > self.endogenous.len() {
            self.hansen(&coords, &gather(&self.instruments, &positions), responses.as_ref(), units)?
        } else {
            f64::NAN
        };
        Ok(Diagnostics { reduced_form, overidentification, size: first.kept.len() })
    }

    /// The least value of two-step GMM's criterion, once the controls are partialled out.
    fn hansen(
        &self,
        coords: &[usize],
        instruments: &[&[f64]],
        responses: MatRef<'_, f64>,
        units: &Units,
    ) -> Result<f64> {
        let controls = Regression::new(self.matrix(&self.exogenous(coords), &[])?, self.design)?;
        let z = self.matrix(&[], instruments)?;
        let partial = Regression::new(&z - controls.fitted(z.as_ref())?, self.design)?;
        let scores = partial.scores(&self.second_stage(coords)?.2, units)?;
        let variance = product(scores.as_ref(), scores.transpose())?;
        let moments = cross_product(partial.weighted.as_ref(), responses)?;
        let others: Vec<usize> = (0..self.endogenous.len()).collect();
        let (least, _) = least_form(
            &moments,
            &variance,
            &crate::linalg::scatter(&[1.0], &[others.len()], others.len() + 1),
            &others,
        )?;
        Ok(least)
    }
}

impl Refit for Instrumented<'_> {
    fn solve(&self, coords: &[usize], units: &Units) -> Result<Option<Solved>> {
        let (second, b, residuals) = self.second_stage(coords)?;
        Ok(Some(Solved {
            b,
            jacobian: cross_product(second.basis.as_ref(), second.weighted.as_ref())?,
            floors: vec![REDUNDANT; coords.len()],
            scores: second.scores(&residuals, units)?,
            shares: second.shares()?,
        }))
    }
}
