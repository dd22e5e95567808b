//! The order in which a sparse symmetric matrix is factored, and what that will cost.

use super::Compressed;
use crate::error::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial;
use faer::sparse::SymbolicSparseColMatRef;

/// A column of the factor is treated as dense if it is at least this share of the longest.
const DENSE_SHARE: f64 = 0.3;
/// No column this short is.
const SHORT: usize = 12;
/// A column of the matrix with this many times the root of its order in entries goes last at once.
/// It would end there anyway, and such columns take most of the search's time.
const LONG: f64 = 1.0;

/// The size of a factor with a sparse head and a dense tail.
#[derive(Clone, Copy, Default)]
pub struct Fill {
    /// The numbers of columns.
    pub head: usize,
    pub tail: usize,
    /// The head's entries, and the multiplications that make them.
    pub entries: f64,
    pub work: f64,
}

pub struct Ordering {
    pub order: Vec<usize>,
    /// The entries in each column of the head.
    pub head: Vec<usize>,
    pub fill: Fill,
}

/// The pattern of `matrix` in faer's terms, with the columns in `order` and the rows at `places`.
fn pattern(matrix: &Compressed, order: &[u32], places: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let (mut starts, mut rows) = (vec![0], Vec::with_capacity(matrix.entry_count()));
    for &j in order {
        rows.extend(matrix.column(j as usize).0.iter().map(|&i| places[i as usize]));
        starts.push(rows.len() as u32);
    }
    (starts, rows)
}

fn view((starts, rows): &(Vec<u32>, Vec<u32>)) -> SymbolicSparseColMatRef<'_, u32> {
    let size = starts.len() - 1;
    SymbolicSparseColMatRef::new_unsorted_checked(size, size, starts, None, rows)
}

/// An order by approximate minimum degree, in which the columns that fill in come last.
pub fn fill_reducing(matrix: &Compressed) -> Result<Ordering> {
    let (size, entries) = (matrix.cols(), matrix.entry_count());
    let short_of_memory = || Error::OutOfMemory { bytes: 16.0 * entries as f64 };
    let scratch = amd::order_maybe_unsorted_scratch::<u32>(size, entries)
        .or(simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, entries));
    let mut buffer = MemBuffer::try_new(scratch).map_err(|_| short_of_memory())?;
    let stack = MemStack::new(&mut buffer);
    let mut order: Vec<u32> = (0..size as u32).collect();
    let (given, mut places) = (pattern(matrix, &order, &order), vec![0; size]);
    let control = amd::Control { dense: LONG, ..Default::default() };
    amd::order_maybe_unsorted(&mut order, &mut places, view(&given), control, stack)
        .map_err(|_| short_of_memory())?;

    let (mut parents, mut counts) = (vec![0; size], vec![0_u32; size]);
    let ordered = pattern(matrix, &order, &places);
    simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, view(&ordered), stack);
    let longest = counts.iter().copied().max().unwrap_or(0);
    let least = SHORT.max((DENSE_SHARE * f64::from(longest)) as usize);
    // Moving a column to the end with all its ancestors adds no fill.
    let (mut is_dense, mut fill) = (vec![false; size], Fill::default());
    for j in 0..size {
        if is_dense[j] || counts[j] as usize >= least {
            is_dense[j] = true;
            usize::try_from(parents[j]).into_iter().for_each(|parent| is_dense[parent] = true);
            fill.tail += 1;
        } else {
            fill.head += 1;
            fill.entries += f64::from(counts[j]);
            fill.work += f64::from(counts[j]).powi(2) / 2.0;
        }
    }
    let (tail, head): (Vec<usize>, Vec<usize>) = (0..size).partition(|&j| is_dense[j]);
    let order = head.iter().chain(&tail).map(|&j| order[j] as usize).collect();
    Ok(Ordering { order, head: head.into_iter().map(|j| counts[j] as usize).collect(), fill })
}
