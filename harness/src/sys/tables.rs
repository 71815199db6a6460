//! Memory of a fixed size that holds no blocks. It can only fill up, so its growth is no leak.

use super::pages::{self, page_size};
use super::{heap, libraries};
use std::io;
use std::ops::Range;

/// A larger mapping is a reserve to draw on, and no table. A library's variables may have any size.
const LARGEST_MAPPED: usize = 128 << 20;

/// The places where the process may have tables, as they were at one moment.
pub struct Tables {
    ranges: Vec<Range<usize>>,
    resident: u64,
}

impl Tables {
    /// Finds them in a process whose blocks start from `lowest` to `highest`.
    pub fn find((lowest, highest): (usize, usize)) -> io::Result<Tables> {
        let variables = Vec::from_iter(libraries::loaded().into_iter().flat_map(|it| it.data));
        let holds_blocks =
            |range: &Range<usize>| range.contains(&lowest) || range.contains(&highest);
        let mut ranges = Vec::new();
        for region in pages::mappings()? {
            let whole = region.range;
            if !region.accessible || !region.anonymous || whole.contains(&heap::region().start) {
                continue;
            } else if !holds_blocks(&whole) && whole.len() <= LARGEST_MAPPED {
                ranges.push(whole);
                continue;
            }
            // Linux joins a library's variables to the mapping beside them, and they may hold a pool.
            for part in variables.iter().map(|it| it.start.max(whole.start)..it.end.min(whole.end))
            {
                match holds_blocks(&part) {
                    true => ranges.extend([part.start..lowest, highest..part.end]),
                    false => ranges.push(part),
                }
            }
        }
        ranges.iter_mut().for_each(|it| it.start = it.start.next_multiple_of(page_size()));
        ranges.retain(|range| !range.is_empty());
        Ok(Tables { resident: resident_in(&ranges), ranges })
    }

    /// How many more bytes of them are in memory than when they were found.
    pub fn growth(&self) -> u64 {
        resident_in(&self.ranges).saturating_sub(self.resident)
    }
}

fn resident_in(ranges: &[Range<usize>]) -> u64 {
    ranges.iter().cloned().map(pages::resident_in).sum()
}
