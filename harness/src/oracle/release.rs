//! Everything that is live: checking it, and giving it back.

use super::journal::{CURRENT, Current};
use super::{Ending, Judged, Oracle};
use crate::program::Op;
use sbconform_cases::Clause;
use std::sync::atomic::Ordering::Relaxed;

impl Oracle<'_> {
    pub(super) fn check_everything(&self) -> Judged {
        let mut blocks: Vec<_> = self.model().blocks.values().copied().collect();
        blocks.extend(self.model().hoard.iter().flat_map(|hoard| hoard.blocks()));
        blocks.sort_unstable_by_key(|block| block.serial);
        blocks.iter().try_for_each(|block| self.check_contents(block))?;
        let mut pages: Vec<_> =
            self.model().mappings.values().flat_map(|mapping| mapping.pages.clone()).collect();
        self.check_pages(&mut pages, Clause::BlockStable)
    }

    /// Gives back everything, oldest first. What the port lacks the function for is left behind.
    pub(super) fn release(&self) -> Judged {
        let tidy = |op, release: &mut dyn FnMut() -> Judged| {
            CURRENT.set(Current { op, result: None, thread: 0 });
            match release() {
                Err(Ending::Skipped(_) | Ending::Unfit(_)) => self.outcome().spent_process = true,
                released => released?,
            }
            Ok(())
        };
        // Tidying up is no part of the program, so what it cannot do skips nothing.
        let ending = self.outcome().ending.clone();
        tidy(Op::Free, &mut || self.drop_hoard())?;
        let mut blocks: Vec<_> = self.model().blocks.drain().map(|(_, block)| block).collect();
        blocks.sort_unstable_by_key(|block| block.serial);
        blocks
            .into_iter()
            .try_for_each(|block| tidy(Op::Free, &mut || self.free(block).map(drop)))?;
        let mut mappings: Vec<_> =
            self.model().mappings.iter().map(|(key, mapping)| (mapping.serial, *key)).collect();
        mappings.sort_unstable_by_key(|(serial, _)| *serial);
        for (_, key) in mappings {
            tidy(Op::Unmap, &mut || {
                self.with_mapping(key, |mapping| self.unmap_all(mapping).map(|_| None)).map(drop)
            })?;
        }
        self.outcome().spent_process |= !self.model().mappings.is_empty();
        let heaps: Vec<_> = self
            .model()
            .heaps
            .iter_mut()
            .filter_map(|(address, heap)| {
                heap.owner.as_mut().map(|owner| *owner = 0).and(Some(*address))
            })
            .collect();
        heaps
            .into_iter()
            .try_for_each(|heap| tidy(Op::DeleteHeap, &mut || self.delete_heap(heap).map(drop)))?;
        if self.tracking.load(Relaxed) {
            tidy(Op::Untrack, &mut || self.track(false))?;
        }
        self.outcome().ending = ending;
        let mut model = self.model();
        model.budget.begin_row();
        model.heaps.values_mut().for_each(|heap| heap.budget.begin_row());
        Ok(())
    }
}
