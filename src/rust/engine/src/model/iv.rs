//! Instrumental variables: r = M(η − y) with M = wZ W Zᵀw.
//!
//! Z is never assembled: it is the instruments' own design beside the exogenous columns of x.

use super::{centred, Built, Curvature, Model, Operator};
use crate::design::{columns, Columns, Design, Level};
use crate::error::{ensure, Result};
use crate::exchange::Params;
use crate::linalg::{dot, plus, times, try_matrix, try_zeros, Cholesky};
use crate::shape::Shape;

/// A column of Z is redundant if less than this share of it is new.
const REDUNDANT: f64 = 1e-10;
/// If less than this share of some column is new, the normal equations lose digits.
const ILL_CONDITIONED: f64 = 1e-4;
/// The most columns of Z whose Gram matrix two-stage least squares will factor.
const MOST_INSTRUMENTS: usize = 10_000;

enum Weighting {
    /// (ZᵀwZ)⁻¹ on the columns that are `kept`.
    Inverse {
        factor: Cholesky,
        kept: Vec<usize>,
        refine: bool,
    },
    Diagonal(Vec<f64>),
}

struct Iv<'a> {
    x: &'a Design<'a>,
    /// The columns of x in Z, with the column of ones if there is an intercept.
    exogenous: Vec<usize>,
    /// The instruments, centred like x.
    instruments: Vec<Vec<f64>>,
    weighting: Weighting,
    y: Vec<f64>,
    shift: f64,
}

/// The parameters of the model, on the scale of its design.
pub struct Instruments {
    /// Standardized, and centred like x.
    pub columns: Vec<Vec<f64>>,
    pub endogenous: Vec<usize>,
    /// Centred like x, and what that took out.
    pub y: Vec<f64>,
    shift: f64,
    /// The inverse variance of each.
    precisions: Vec<f64>,
}

/// That of a constant is its mean square.
fn inverse_variance(design: &Design<'_>, j: usize) -> f64 {
    let spread = design.spreads.get(j).map_or(0.0, |spread| spread * design.factor(j));
    [spread * spread, design.mean_squares[j]].into_iter().find(|&v| v > 0.0).map_or(0.0, f64::recip)
}

impl Instruments {
    pub fn new(params: &Params<'_>, x: &Design<'_>) -> Result<Self> {
        params.only(&["y", "z", "exogenous", "endogenous", "diagonal"])?;
        let stored: Box<dyn Columns> = columns(params.list("z")?, x.watch)?;
        let level = if x.intercept { Level::Intercept } else { Level::Raw };
        let z = Design::new(stored.as_ref(), x.weights, true, level, x.watch)?;
        let instrument = |j: usize| {
            let mut column = try_zeros(z.rows())?;
            z.copy(j, 0, &mut column);
            Ok(column)
        };
        let (y, shift) = centred(params.vector("y", x.rows())?, x);
        Ok(Self {
            columns: (0..z.cols()).map(instrument).collect::<Result<_>>()?,
            endogenous: params.indices("endogenous", x.cols())?,
            y,
            shift,
            precisions: (0..z.cols()).map(|j| inverse_variance(&z, j)).collect(),
        })
    }
}

pub fn build<'a>(params: &Params<'a>, x: &'a Design<'a>) -> Built<'a> {
    let Instruments { columns: instruments, endogenous, y, shift, precisions } =
        Instruments::new(params, x)?;
    let mut exogenous = params.indices("exogenous", x.cols())?;
    exogenous.splice(0..0, x.intercept.then_some(x.cols()));
    let diagonal = exogenous.iter().map(|&j| inverse_variance(x, j)).chain(precisions).collect();
    let mut model =
        Iv { x, exogenous, instruments, weighting: Weighting::Diagonal(diagonal), y, shift };
    if !params.flag("diagonal")? {
        model.weighting = model.invert_gram(endogenous.len())?;
    }
    Ok(Box::new(model))
}

impl Iv<'_> {
    fn width(&self) -> usize {
        self.exogenous.len() + self.instruments.len()
    }

    /// Zᵀwv.
    fn moments(&self, v: &[f64]) -> Vec<f64> {
        let weighted = times(v, &self.x.weights.values);
        let mut moments = vec![0.0; self.exogenous.len()];
        self.x.dots(&self.exogenous, &weighted, &mut moments);
        moments.extend(self.instruments.iter().map(|z| dot(z, &weighted)));
        moments
    }

    fn invert_gram(&self, endogenous: usize) -> Result<Weighting> {
        ensure(
            self.width() <= MOST_INSTRUMENTS,
            "Two-stage least squares takes at most 10,000 instruments and exogenous columns. \
             Use `weighting = \"diagonal\"`.",
        )?;
        let (mut factor, mut kept, mut refine) = (Cholesky::default(), Vec::new(), false);
        for k in 0..self.width() {
            self.x.watch.check()?;
            let gram = match self.exogenous.get(k) {
                Some(&j) => self.moments(&self.x.column(j)),
                None => self.moments(&self.instruments[k - self.exogenous.len()]),
            };
            let mut side = try_matrix(kept.len(), 1)?;
            kept.iter().enumerate().for_each(|(slot, &i)| side[(slot, 0)] = gram[i]);
            factor.append(side, faer::mat![[gram[k]]], &[0.0])?;
            if factor.last_pivot() > REDUNDANT * gram[k] {
                kept.push(k);
                refine |= factor.last_pivot() < ILL_CONDITIONED * gram[k];
            }
            factor.truncate(kept.len());
        }
        ensure(
            kept.iter().filter(|&&k| k >= self.exogenous.len()).count() >= endogenous,
            "Too few instruments: `z` adds fewer independent columns to the exogenous ones than \
             there are endogenous columns. With more columns than rows, use `weighting = \"diagonal\"`.",
        )?;
        Ok(Weighting::Inverse { factor, kept, refine })
    }

    /// out += Z W Zᵀwv.
    fn add_fit(&self, v: &[f64], out: &mut [f64]) {
        let moments = self.moments(v);
        let coefficients = match &self.weighting {
            Weighting::Diagonal(diagonal) => times(&moments, diagonal),
            Weighting::Inverse { factor, kept, .. } => {
                let mut solved = crate::linalg::gather(&moments, kept);
                factor.solve(&mut solved);
                let mut all = vec![0.0; moments.len()];
                kept.iter().zip(solved).for_each(|(&k, value)| all[k] = value);
                all
            }
        };
        let (own, outside) = coefficients.split_at(self.exogenous.len());
        self.x.multiply(self.exogenous.iter().copied().zip(own.iter().copied()), out);
        self.instruments.iter().zip(outside).for_each(|(z, &c)| crate::linalg::axpy(c, z, out));
    }

    /// out = Mv. Fitting the residual once more wins back what the normal equations lose.
    fn project(&self, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.add_fit(v, out);
        if let Weighting::Inverse { refine: true, .. } = self.weighting {
            self.add_fit(&plus(v, -1.0, out), out);
        }
        out.iter_mut().zip(&self.x.weights.values).for_each(|(out, w)| *out *= w);
    }
}

impl Model for Iv<'_> {
    fn shape(&self) -> Shape {
        Shape::QUADRATIC
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        self.project(&plus(eta, -1.0, &self.y), r);
        Ok(())
    }

    fn curvature(&self, _eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let apply = |v: &[f64], out: &mut [f64]| self.project(v, out);
        Ok(Box::new(Operator { apply, typical: 1.0 }))
    }

    fn null_intercept(&self, _response: usize, offset: &[f64]) -> Result<f64> {
        Ok(-self.x.weights.mean(offset))
    }

    fn shift(&self, _response: usize) -> f64 {
        self.shift
    }

    fn is_summarized_by_gram(&self) -> bool {
        true
    }

    /// The column's projection on the instruments, times the structural residual.
    fn influence(&self, eta: &[f64], _r: &[f64], column: &[f64]) -> Vec<f64> {
        let mut projected = vec![0.0; eta.len()];
        self.project(column, &mut projected);
        times(&projected, &plus(eta, -1.0, &self.y))
    }
}
