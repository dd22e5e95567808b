//! Collects a path on the original scale. The coefficients of a point are one compressed column,
//! with the responses one below the other.

use super::predict::{linear_predictors, Entry};
use super::scale::Scale;
use crate::design::Design;
use crate::error::{ensure, Result};
use crate::exchange::{Output, Record};
use crate::linalg::{try_reserve, try_with_capacity};
use crate::path::{Ending, Outline, Solution};

#[derive(Default)]
struct Points {
    lambda: Vec<f64>,
    intercepts: Vec<f64>,
    /// The intercepts for centred columns.
    levels: Vec<f64>,
    starts: Vec<i32>,
    rows: Vec<i32>,
    values: Vec<f64>,
    df: Vec<i32>,
    ratio: Vec<f64>,
    residual: Vec<f64>,
    status: Vec<&'static str>,
    iterations: Vec<i32>,
    nuisance: Vec<f64>,
    history: Vec<f64>,
    history_lengths: Vec<i32>,
    structure: Vec<i32>,
    structure_lengths: Vec<i32>,
}

pub struct Report<'a> {
    scale: &'a Scale<'a>,
    points: Points,
    outline: Outline,
    ending: Ending,
}

impl<'a> Report<'a> {
    pub fn new(scale: &'a Scale<'a>, outline: Outline) -> Self {
        Self {
            scale,
            points: Points { starts: vec![0], ..Points::default() },
            outline,
            ending: Ending::Complete,
        }
    }

    pub fn deviance_ratio(&self, deviance: Option<f64>) -> f64 {
        match (deviance, self.outline.null_deviance) {
            (Some(_), Some(null)) if null <= 0.0 => 0.0,
            (Some(deviance), Some(null)) => 1.0 - deviance / null,
            _ => f64::NAN,
        }
    }

    /// The columns with a coefficient for any response.
    pub fn active_columns(&self, solution: &Solution) -> Vec<usize> {
        let coordinates = self.scale.coordinates;
        let mut columns: Vec<usize> =
            solution.nonzeros.iter().map(|&(coord, _)| coordinates.locate(coord).1).collect();
        if coordinates.responses > 1 {
            columns.sort_unstable();
            columns.dedup();
        }
        columns.truncate(columns.partition_point(|&column| column < coordinates.columns));
        columns
    }

    pub fn push(
        &mut self,
        solution: Solution,
        ratio: f64,
        df: usize,
        nuisance: Vec<f64>,
    ) -> Result<()> {
        let (scale, more) = (self.scale, solution.nonzeros.len());
        let (mut levels, mut at_centre) =
            (scale.shifts.clone(), vec![0.0; scale.coordinates.responses]);
        ensure(
            i32::try_from(self.points.rows.len() + more).is_ok(),
            "The path has too many coefficients. Lower `nlambda`.",
        )?;
        try_reserve(&mut self.points.rows, more)?;
        try_reserve(&mut self.points.values, more)?;
        let (coordinates, mut rest) = (scale.coordinates, &solution.nonzeros[..]);
        for response in 0..coordinates.responses {
            let first = coordinates.index(response, 0);
            let mut take = |end: usize| {
                let taken;
                (taken, rest) = rest.split_at(rest.partition_point(|one| one.0 < first + end));
                taken.iter().map(move |&(coord, b)| (coord - first, b))
            };
            let (slopes, mut sum) = (take(coordinates.columns), 0.0);
            let row = |(column, _)| (response * coordinates.columns + column) as i32;
            self.points.rows.extend(slopes.clone().map(row));
            self.points.values.extend(slopes.map(|(column, b)| {
                let beta = scale.original(column, b);
                sum += beta * scale.centre(column);
                beta
            }));
            at_centre[response] = sum;
            take(coordinates.width()).for_each(|(_, b)| levels[response] += b);
        }
        if !scale.has_intercept() {
            levels.clone_from(&at_centre);
        }
        let points = &mut self.points;
        points.starts.push(points.rows.len() as i32);
        points.intercepts.extend(crate::linalg::plus(&levels, -1.0, &at_centre));
        points.levels.extend(levels);
        points.lambda.push(solution.point);
        points.df.push(df as i32);
        points.ratio.push(ratio);
        points.residual.push(solution.residual);
        points.status.push(solution.status.name());
        points.iterations.push(solution.iterations as i32);
        points.history_lengths.push(solution.history.len() as i32);
        for (all, own) in
            [(&mut points.nuisance, nuisance), (&mut points.history, solution.history)]
        {
            try_reserve(all, own.len())?;
            all.extend(own);
        }
        Ok(())
    }

    pub fn push_structure(&mut self, structure: Vec<usize>) {
        self.points.structure_lengths.push(structure.len() as i32);
        self.points.structure.extend(structure.into_iter().map(|value| value as i32));
    }

    pub fn end(&mut self, ending: Ending) {
        if self.points.lambda.len() < self.outline.grid_length {
            self.ending = ending;
        }
    }

    /// η without the offset, as an array of `rows` by responses by points.
    pub fn predict(&self, design: &Design<'_>, rows: &[usize]) -> Result<(&'static str, Output)> {
        let (points, coordinates) = (&self.points, self.scale.coordinates);
        let mut entries = try_with_capacity(points.rows.len())?;
        for (point, span) in points.starts.windows(2).enumerate() {
            for k in span[0] as usize..span[1] as usize {
                let (row, p) = (points.rows[k] as usize, coordinates.columns);
                let fit = point * coordinates.responses + row / p;
                entries.push(Entry { fit, column: row % p, value: points.values[k] });
            }
        }
        let eta = linear_predictors(design, rows, &points.levels, &entries)?;
        let extents = [rows.len(), coordinates.responses, points.lambda.len()];
        Ok(("eta", Output::Array(eta, extents.map(|extent| extent as i32).to_vec())))
    }

    pub fn finish(self) -> Record {
        use Output::{Integers, Numbers, Texts};
        let points = self.points;
        vec![
            ("lambda", Numbers(points.lambda)),
            ("intercepts", Numbers(points.intercepts)),
            ("starts", Integers(points.starts)),
            ("rows", Integers(points.rows)),
            ("values", Numbers(points.values)),
            ("df", Integers(points.df)),
            ("deviance_ratio", Numbers(points.ratio)),
            ("residual", Numbers(points.residual)),
            ("status", Texts(points.status)),
            ("iterations", Integers(points.iterations)),
            ("nuisance", Numbers(points.nuisance)),
            ("history", Numbers(points.history)),
            ("history_lengths", Integers(points.history_lengths)),
            ("structure", Integers(points.structure)),
            ("structure_lengths", Integers(points.structure_lengths)),
            ("null_deviance", Numbers(vec![self.outline.null_deviance.unwrap_or(f64::NAN)])),
            ("prox_step", Numbers(vec![self.outline.prox_step])),
            ("decreasing", Integers(vec![i32::from(self.outline.decreasing)])),
            ("ending", Texts(vec![self.ending.name()])),
        ]
    }
}
