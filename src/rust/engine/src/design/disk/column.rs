//! One column of a file, as it is held in memory.

use super::source::dosages;
use crate::design::{Term, Weights};
use crate::linalg::calls::{add_coded, coded_dots, Coded};
use crate::linalg::kernels::{centred_axpys, centred_dots, weighted_squares, Stream};

pub enum Column {
    /// Two bits an entry, and the number that stands for a missing call.
    Calls(Vec<u8>, f64),
    Numbers(Vec<f64>),
}

/// The mean of the known calls in the rows where `counted` is 1, or 0 if there is none.
pub fn mean_call(codes: &[u8], counted: &[f64]) -> f64 {
    let columns = [dosages(0.0), [1.0, 0.0, 1.0, 1.0]].map(|values| Coded { codes, values });
    let [total, count] = coded_dots(columns, counted);
    total / count.max(1.0)
}

/// The same for numbers, of which NaN is unknown. It is exact for a constant.
pub fn mean_number(values: &[f64], counted: &[f64]) -> f64 {
    let known = || values.iter().zip(counted).filter(|(x, &c)| c > 0.0 && !x.is_nan());
    known().next().map_or(0.0, |(pivot, _)| {
        pivot + known().map(|(x, _)| x - pivot).sum::<f64>() / known().count() as f64
    })
}

fn coded(codes: &[u8], fill: f64, term: Term) -> Coded<'_> {
    Coded { codes, values: dosages(fill).map(|x| (x - term.centre) * term.factor) }
}

impl Column {
    pub fn bytes(&self) -> usize {
        match self {
            Self::Calls(codes, _) => codes.len(),
            Self::Numbers(values) => size_of_val(&values[..]),
        }
    }

    /// The term, if the column holds calls.
    pub fn coded(&self, term: Term) -> Option<Coded<'_>> {
        match self {
            Self::Calls(codes, fill) => Some(coded(codes, *fill, term)),
            Self::Numbers(_) => None,
        }
    }

    pub fn moments(&self, weights: &Weights) -> (f64, f64) {
        match self {
            Self::Calls(codes, fill) => {
                let values = dosages(*fill);
                let pivot = Coded { codes, values }.entry(weights.heaviest);
                let sum = |values| coded_dots([Coded { codes, values }], &weights.values)[0];
                let mean = pivot + sum(values.map(|x| x - pivot));
                (mean, sum(values.map(|x| (x - mean) * (x - mean))))
            }
            Self::Numbers(values) => {
                let mean = weights.mean(values);
                (mean, weighted_squares(values, mean, &weights.values))
            }
        }
    }

    pub fn dot(&self, term: Term, v: &[f64]) -> f64 {
        match self {
            Self::Calls(codes, fill) => coded_dots([coded(codes, *fill, term)], v)[0],
            Self::Numbers(x) => term.factor * centred_dots([Stream::new(x, term.centre)], v)[0],
        }
    }

    pub fn add(&self, term: Term, out: &mut [f64]) {
        match self {
            Self::Calls(codes, fill) => add_coded([coded(codes, *fill, term)], out),
            Self::Numbers(x) => centred_axpys([Stream::new(x, term.centre)], [term.factor], out),
        }
    }

    pub fn copy(&self, term: Term, first_row: usize, out: &mut [f64]) {
        match self {
            Self::Calls(codes, fill) => coded(codes, *fill, term).decode(first_row, out),
            Self::Numbers(x) => {
                let entries = out.iter_mut().zip(&x[first_row..]);
                entries.for_each(|(out, x)| *out = (x - term.centre) * term.factor);
            }
        }
    }

    pub fn gather(&self, term: Term, rows: &[usize], out: &mut [f64]) {
        let targets = out.iter_mut().zip(rows);
        match self {
            Self::Calls(codes, fill) => {
                let coded = coded(codes, *fill, term);
                targets.for_each(|(out, &i)| *out = coded.entry(i));
            }
            Self::Numbers(x) => {
                targets.for_each(|(out, &i)| *out = (x[i] - term.centre) * term.factor)
            }
        }
    }
}
