//! The columns that were read last, up to a number of bytes. The oldest leave first.

use super::column::Column;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Cache {
    pub budget: usize,
    contents: Mutex<Contents>,
}

struct Contents {
    columns: Vec<Option<Arc<Column>>>,
    arrivals: VecDeque<usize>,
    bytes: usize,
}

impl Cache {
    pub fn new(columns: usize, budget: usize) -> Self {
        let contents =
            Contents { columns: vec![None; columns], arrivals: VecDeque::new(), bytes: 0 };
        Self { budget, contents: Mutex::new(contents) }
    }

    /// A panic elsewhere leaves the contents whole, and is reported by its own thread.
    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, j: usize) -> Option<Arc<Column>> {
        self.contents().columns[j].clone()
    }

    pub fn insert(&self, j: usize, column: &Arc<Column>) {
        let mut contents = self.contents();
        if contents.columns[j].replace(Arc::clone(column)).is_none() {
            contents.arrivals.push_back(j);
            contents.bytes += column.bytes();
        }
        // The newest always stays, since its reader may come back at once.
        while contents.bytes > self.budget && contents.arrivals.len() > 1 {
            let oldest = contents.arrivals.pop_front().and_then(|j| contents.columns[j].take());
            contents.bytes -= oldest.map_or(0, |column| column.bytes());
        }
    }
}
