//! The room of pages: it judges mapping, unmapping and protecting by what the pages then allow.

mod live;
mod map;
mod mapping;
pub mod posix;
pub mod protect;
pub mod unmap;

pub use live::Live;
pub use map::{MapRequest, mapping_name};
pub use mapping::Mapping;

use super::handles::Key;
use super::shared::{Fill, Shared};
use super::verdict::{Judged, not_applicable};
use crate::api::rights::READ_WRITE;
use crate::skip::Obstacle;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many regions are mapped in search of adjacent ones. The holes of a new process are fewer.
pub const MOST_REGIONS: usize = 64;

pub struct Pages<'a> {
    pub live: Live<'a>,
    serial: AtomicU64,
}

impl<'a> Pages<'a> {
    pub fn new(shared: Shared<'a>) -> Pages<'a> {
        Pages { live: Live::new(shared), serial: AtomicU64::new(0) }
    }

    /// Maps pages that `key` will hold.
    pub fn map(&self, request: MapRequest, key: Key, fill: Fill) -> Judged<Option<Mapping>> {
        map::map(&self.live, request, self.serial.fetch_add(1, Relaxed) + 1, key, fill)
    }

    /// Maps regions until `count` of them lie side by side, and joins those.
    pub fn adjacent(&self, count: i128, size: i128, key: Key) -> Judged<Option<Mapping>> {
        let Ok(count @ 2..=16) = usize::try_from(count) else {
            return not_applicable("adjacent takes 2 to 16 regions");
        };
        let request = MapRequest { size, rights: READ_WRITE.into(), name_length: None };
        let touch = |pair: &[Mapping]| {
            !pair[0].sampled
                && pair[0].pages.last().map(|page| page.span.end()) == Some(pair[1].address)
        };
        let (mut regions, mut joined) = (Vec::new(), None);
        while joined.is_none() && regions.len() < MOST_REGIONS {
            let Some(region) = self.map(request, Key::default(), Fill::Whole)? else { break };
            regions.push(region);
            regions.sort_by_key(|region| region.address);
            if let Some(first) = regions.windows(count).position(|run| run.windows(2).all(touch)) {
                let join = |low: Mapping, high: Mapping| Mapping {
                    pages: [low.pages, high.pages].concat(),
                    key,
                    ..low
                };
                joined = regions.drain(first..first + count).reduce(join);
            }
        }
        // The spare regions stay, as neighbours that nothing may harm.
        regions.into_iter().for_each(|spare| self.live.keep(spare));
        if joined.is_none() {
            self.live.shared.verdict.leave_unchecked(Obstacle::NotAdjacent);
        }
        Ok(joined)
    }

    /// Unmaps what is left of the mapping that a handle holds, if it holds one.
    pub fn unmap_key(&self, key: Key) -> Judged {
        self.live.with(key, |mapping| unmap::all(&self.live, mapping)).map(drop)
    }
}
