//! Chooses the schedules of a case, from the places that its rows were seen to reach in the port.

use crate::case::Schedule;
use crate::sys::preemption::Stop;
use fastrand::Rng;
use std::collections::HashMap;

/// How many times as many schedules `--thorough` tries, and each later round of a campaign.
const THOROUGH: usize = 24;
/// A plain check stops a thread at one place in so many rows at most.
const TRIES_OF_A_PLACE: usize = 9;
/// One schedule in so many stops a second thread.
const TWO_STOPS: usize = 6;
/// That happens at one of so many of its places that lie nearest to the first.
const NEAR: usize = 12;

/// Up to `budget` schedules for a plain check. Thread 0 is stopped in each, and another in some.
///
/// Each place in the port comes once before any comes twice, so rare code gets as many tries as common code.
/// A row stands for so many `variants`, which come next.
pub fn plan(found: &[(u64, Stop)], variants: u64, budget: u32, breadth: u32) -> Vec<Schedule> {
    let (scale, mut rng) =
        (if breadth == 0 { 1 } else { THOROUGH }, Rng::with_seed(breadth.into()));
    let (firsts, seconds): (Vec<_>, Vec<_>) =
        found.iter().copied().partition(|(_, stop)| stop.thread == 0);
    let in_each_variant = |(row, stop)| (row..row + variants).map(move |row| (row, stop));
    let mut firsts = Vec::from_iter(firsts.into_iter().flat_map(in_each_variant));
    rng.shuffle(&mut firsts);
    // What only a later call reaches is what tight loops reach least.
    firsts.sort_by_key(|(_, stop)| (!stop.writes, stop.call == 1));
    let firsts = in_rounds(firsts, usize::MAX, |(_, stop)| (stop.offset, u64::from(stop.site)));
    let firsts = in_rounds(firsts, usize::MAX, |(row, stop)| (stop.offset, row % variants));
    // An update is lost at a write, so those come twice in a round.
    let of_place =
        |(row, stop): &(u64, Stop)| (stop.offset, if stop.writes { row % variants % 2 } else { 0 });
    let mut firsts = in_rounds(firsts, TRIES_OF_A_PLACE * scale, of_place);
    let budget = budget as usize * scale;
    firsts.truncate(budget - budget / TWO_STOPS);
    let with_second = |(row, first): &(u64, Stop)| {
        let mut near = Vec::from_iter(seconds.iter().filter(|it| it.0 == *row).map(|it| it.1));
        near.sort_by_key(|second| second.offset.abs_diff(first.offset));
        near.truncate(NEAR);
        Some(Schedule(*row, Some(vec![*first, rng.choice(near)?])))
    };
    let singles = firsts.iter().map(|(row, first)| Schedule(*row, Some(vec![*first])));
    singles.chain(firsts.iter().filter_map(with_second)).take(budget).collect()
}

/// The first item of each kind, then the second of each, and so on for so many rounds.
fn in_rounds<T>(items: Vec<T>, rounds: usize, kind: impl Fn(&T) -> (usize, u64)) -> Vec<T> {
    let mut counts = HashMap::<_, usize>::new();
    let with_round =
        |item: T| (*counts.entry(kind(&item)).and_modify(|it| *it += 1).or_default(), item);
    let mut items =
        Vec::from_iter(items.into_iter().map(with_round).filter(|(round, _)| *round < rounds));
    items.sort_by_key(|(round, _)| *round);
    items.into_iter().map(|(_, item)| item).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stop(thread: u8, offset: usize) -> Stop {
        Stop { site: 0, thread, call: 1, offset, writes: false }
    }

    #[test]
    fn a_place_that_one_row_reaches_comes_before_any_second_try() {
        let common = (0..50).flat_map(|row| [(row, stop(0, 10)), (row, stop(0, 20))]);
        let plan = plan(&Vec::from_iter(common.chain([(7, stop(0, 99))])), 1, 3, 0);
        let mut offsets =
            Vec::from_iter(plan.iter().map(|Schedule(_, stops)| stops.as_ref().unwrap()[0].offset));
        offsets.sort_unstable();
        assert_eq!(offsets, [10, 20, 99]);
    }

    #[test]
    fn a_second_stop_comes_after_the_single_ones_and_is_of_the_same_row() {
        let plan = plan(&[(0, stop(0, 10)), (0, stop(1, 12)), (1, stop(1, 10))], 1, 100, 0);
        let of_row_0 = |stops| Schedule(0, Some(stops));
        assert_eq!(plan, [vec![stop(0, 10)], vec![stop(0, 10), stop(1, 12)]].map(of_row_0));
    }
}
