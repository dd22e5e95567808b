//! What a host may ask of the columns themselves.

use crate::design::{Columns, Moments, Weights};
use crate::error::{Error, Result};
use crate::exchange::{Output, Params, Record, Watch};
use crate::linalg::try_zeros;

pub fn fingerprint(moments: &Moments) -> (&'static str, Output) {
    ("fingerprint", Output::Numbers(moments.fingerprint()))
}

/// Their weighted means and spreads, and their fingerprint.
pub fn moments(x: &dyn Columns, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    job.only(&["task", "weights"])?;
    let moments = Moments::new(x, &Weights::new(job.numbers("weights")?)?, true, watch)?;
    let (means, spreads) = moments.means_and_spreads().unzip();
    Ok(vec![
        ("means", Output::Numbers(means)),
        ("spreads", Output::Numbers(spreads)),
        fingerprint(&moments),
    ])
}

/// The entries of a file, with NaN where they are missing.
pub fn read(x: &dyn Columns, job: &Params<'_>, watch: &dyn Watch) -> Result<Record> {
    job.only(&["task"])?;
    let disk = x.on_disk().ok_or_else(|| Error::Internal("only a file can be read".into()))?;
    let mut values = try_zeros(x.rows() * x.cols())?;
    for (column, out) in values.chunks_mut(x.rows()).enumerate() {
        watch.check()?;
        disk.read(column, out)?;
    }
    Ok(vec![("values", Output::Numbers(values))])
}
