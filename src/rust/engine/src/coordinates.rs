//! How the coefficients of all responses are numbered.

/// Each response has a run of coordinates: its columns, and then, on a design, the column of ones.
#[derive(Clone, Copy)]
pub struct Coordinates {
    /// p, which is also the number of the column of ones.
    pub columns: usize,
    pub responses: usize,
    width: usize,
}

impl Coordinates {
    pub fn of_design(columns: usize, responses: usize) -> Self {
        Self { columns, responses, width: columns + 1 }
    }

    /// An equation without data has one response and no column of ones.
    pub fn bare(columns: usize) -> Self {
        Self { columns, responses: 1, width: columns }
    }

    /// The same with another number of columns.
    pub fn with_columns(self, columns: usize) -> Self {
        Self { columns, width: self.width - self.columns + columns, ..self }
    }

    /// The number of coordinates of one response.
    pub fn width(self) -> usize {
        self.width
    }

    pub fn count(self) -> usize {
        self.width * self.responses
    }

    pub fn all(self) -> Vec<usize> {
        (0..self.count()).collect()
    }

    pub fn index(self, response: usize, column: usize) -> usize {
        response * self.width + column
    }

    pub fn intercept(self, response: usize) -> usize {
        self.index(response, self.columns)
    }

    /// A coordinate's response and column.
    #[inline]
    pub fn locate(self, coord: usize) -> (usize, usize) {
        // Most fits have one response, and a division costs more than all else here.
        if coord < self.width {
            (0, coord)
        } else {
            (coord / self.width, coord % self.width)
        }
    }

    /// A coordinate's column, unless it is an intercept.
    pub fn column(self, coord: usize) -> Option<usize> {
        Some(self.locate(coord).1).filter(|&column| column < self.columns)
    }
}
