//! The Jacobian at the fit as a matrix of correlations C between the columns: with the intercept
//! partialled out, and ones on its diagonal.

use crate::design::{Design, Weights};
use crate::equation::Linearization;
use crate::error::Result;
use crate::linalg::kernels::sum;
use crate::linalg::{axpy, cross_product, dot, try_matrix};
use crate::model::Curvature;
use crate::parallel;
use faer::Mat;

/// A column with less than this share of the typical curvature has none.
const VOID: f64 = 1e-12;

/// A weighted sum of columns.
pub type Combination = Vec<(usize, f64)>;

pub trait Correlations: Sync {
    /// Whether each column has any curvature. The others have no correlations.
    fn live(&self) -> Vec<bool>;

    fn is_symmetric(&self) -> bool;

    /// The number of rows that the correlations are as good as a sample of.
    fn effective_rows(&self) -> f64;

    /// Cᵀ[columns, columns].
    fn block(&self, columns: &[usize]) -> Result<Mat<f64>>;

    /// Cᵀv over all columns, for each v.
    fn scan(&self, combinations: &[Combination]) -> Result<Mat<f64>>;
}

fn effective_count(weights: &[f64]) -> f64 {
    sum(weights).powi(2) / dot(weights, weights)
}

/// XᵀWX, which is never formed. After the columns of x come the `extras`.
pub struct Weighted<'a> {
    design: &'a Design<'a>,
    extras: Vec<&'a [f64]>,
    curvature: &'a dyn Curvature,
    /// W1/√(1ᵀW1), if there is an intercept.
    level: Option<Vec<f64>>,
    /// Each column's inverse length, or zero.
    scales: Vec<f64>,
}

impl<'a> Weighted<'a> {
    pub fn new(
        design: &'a Design<'a>,
        extras: Vec<&'a [f64]>,
        curvature: &'a dyn Curvature,
    ) -> Result<Self> {
        let (n, p) = (design.rows(), design.cols());
        let mut level = vec![0.0; n];
        curvature.apply(&vec![1.0; n], &mut level);
        let root = sum(&level).sqrt();
        let level = design.intercept.then(|| level.iter().map(|value| value / root).collect());
        let mut weighted = Self { design, extras, curvature, level, scales: Vec::new() };

        // Where W is diagonal a sparse column need not be filled in.
        let diagonal = curvature.diagonal(0, 0).filter(|_| design.intercept);
        let diagonal = diagonal.and_then(|w| Some((Weights::new(&w).ok()?, sum(&w))));
        let scale = |j: usize| {
            design.watch.check()?;
            let (square, size) = match &diagonal {
                Some((w, total)) if j < p => {
                    (total * design.columns.moments(j, w).1 * design.term(j).factor.powi(2), 1.0)
                }
                _ => {
                    let column = weighted.column(j);
                    (dot(&column, &weighted.bend(&column)), design.weights.mean_square(&column))
                }
            };
            Ok(if square > VOID * size * curvature.typical() { square.sqrt().recip() } else { 0.0 })
        };
        let scales =
            parallel::map(p + weighted.extras.len(), p * design.columns.column_cost(), scale);
        weighted.scales = scales.into_iter().collect::<Result<_>>()?;
        Ok(weighted)
    }

    fn column(&self, j: usize) -> Vec<f64> {
        match j.checked_sub(self.design.cols()) {
            Some(extra) => self.extras[extra].to_vec(),
            None => self.design.column(j),
        }
    }

    /// Wv, less its part along the intercept.
    fn bend(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        self.curvature.apply(v, &mut out);
        self.level.iter().for_each(|level| axpy(-dot(level, v), level, &mut out));
        out
    }

    /// The combination as a vector over the rows.
    fn expand(&self, combination: &[(usize, f64)]) -> Vec<f64> {
        let (p, mut out) = (self.design.cols(), vec![0.0; self.design.rows()]);
        let scaled = || combination.iter().map(|&(j, value)| (j, value * self.scales[j]));
        self.design.multiply(scaled().filter(|&(j, _)| j < p), &mut out);
        scaled().filter(|&(j, _)| j >= p).for_each(|(j, v)| axpy(v, self.extras[j - p], &mut out));
        out
    }
}

impl Correlations for Weighted<'_> {
    fn live(&self) -> Vec<bool> {
        self.scales.iter().map(|&scale| scale > 0.0).collect()
    }

    fn is_symmetric(&self) -> bool {
        self.curvature.is_symmetric()
    }

    /// A curvature that rests on few rows, as a quantile's does, makes noisier correlations.
    fn effective_rows(&self) -> f64 {
        effective_count(
            &self.curvature.diagonal(0, 0).unwrap_or((&self.design.weights.values).into()),
        )
    }

    fn block(&self, columns: &[usize]) -> Result<Mat<f64>> {
        let mut plain = try_matrix(self.design.rows(), columns.len())?;
        let mut bent = try_matrix(self.design.rows(), columns.len())?;
        for (k, &j) in columns.iter().enumerate() {
            let column = self.expand(&[(j, 1.0)]);
            bent.col_as_slice_mut(k).copy_from_slice(&self.bend(&column));
            plain.col_as_slice_mut(k).copy_from_slice(&column);
        }
        cross_product(plain.as_ref(), bent.as_ref())
    }

    fn scan(&self, combinations: &[Combination]) -> Result<Mat<f64>> {
        let bent: Vec<Vec<f64>> = combinations.iter().map(|v| self.bend(&self.expand(v))).collect();
        let (p, mut products) = (self.design.cols(), self.design.cross_all(&bent)?);
        products
            .resize_with(self.scales.len(), bent.len(), |j, k| dot(self.extras[j - p], &bent[k]));
        for k in 0..bent.len() {
            products.col_as_slice_mut(k).iter_mut().zip(&self.scales).for_each(|(c, s)| *c *= s);
        }
        Ok(products)
    }
}

/// The whole Jacobian of a black box. Each row is divided by its diagonal entry, which takes out
/// the unit of that entry of U.
pub struct Tabulated {
    transposed: Mat<f64>,
    rows: f64,
}

impl Tabulated {
    pub fn new(design: &Design<'_>, jacobian: &dyn Linearization) -> Result<Self> {
        let p = design.cols();
        let all: Vec<usize> = (0..p + usize::from(design.intercept)).collect();
        let (whole, mut transposed) = (jacobian.block(&all, &all)?, try_matrix(p, p)?);
        let partial = |i: usize, j: usize| match whole.ncols() > p && whole[(p, p)] != 0.0 {
            true => whole[(i, j)] - whole[(i, p)] * whole[(p, j)] / whole[(p, p)],
            false => whole[(i, j)],
        };
        let size = |j: usize| design.mean_squares[j].sqrt();
        for i in (0..p).filter(|&i| size(i) > 0.0 && partial(i, i).is_normal()) {
            for j in (0..p).filter(|&j| size(j) > 0.0) {
                transposed[(j, i)] = partial(i, j) / partial(i, i) * size(i) / size(j);
            }
        }
        Ok(Self { transposed, rows: effective_count(&design.weights.values) })
    }
}

impl Correlations for Tabulated {
    fn live(&self) -> Vec<bool> {
        (0..self.transposed.ncols()).map(|j| self.transposed[(j, j)] != 0.0).collect()
    }

    fn is_symmetric(&self) -> bool {
        false
    }

    fn effective_rows(&self) -> f64 {
        self.rows
    }

    fn block(&self, columns: &[usize]) -> Result<Mat<f64>> {
        let size = columns.len();
        Ok(Mat::from_fn(size, size, |i, j| self.transposed[(columns[i], columns[j])]))
    }

    fn scan(&self, combinations: &[Combination]) -> Result<Mat<f64>> {
        let mut products = try_matrix(self.transposed.nrows(), combinations.len())?;
        for (k, combination) in combinations.iter().enumerate() {
            for &(j, value) in combination {
                axpy(value, self.transposed.col_as_slice(j), products.col_as_slice_mut(k));
            }
        }
        Ok(products)
    }
}
