//! Exhaustion, tight loops and reserving as C.

use super::allocation::Allocation;
use super::blocks::counts_bytes;
use super::handles::Kind;
use super::pages::{map_call, map_check};
use super::writer::{Checks, Lines, Threads, Writer, Written, braced, expect, under};
use crate::api::{Context, Family, Function, Op};
use crate::oracle::{
    BURST, Check, Growth, Layout, RESERVED_PIECE, WEIGHINGS, ballast, weighed_blocks,
};
use crate::program::{Call, Expr, Mode, Operator};
use crate::sys::imports::Purpose;
use std::collections::BTreeSet;

/// How often a thread churns before the program starts over in a new process.
const CHURN_ROUNDS: u32 = 20_000;
const UNDISTURBED: &str = "each thread's blocks are its own";

/// The size of the fixed heap that a call goes to, if it goes to one.
fn fixed_heap(writer: &Writer, call: &Call) -> Option<u64> {
    let first = Family::first(writer.profile.api);
    let (size, flags) = match call.place.as_ref().filter(|place| place.is_assignable()) {
        _ if writer.profile.rules().context != Context::Heap => return None,
        Some(heap) => {
            let args = &writer.handles.origin(heap.name, Kind::Heap)?.args;
            (writer.scope.bounds(&args[0]).ok()?.0 as u64, writer.scope.bounds(&args[1]).ok()?.1)
        }
        None => writer
            .profile
            .heap_of(call.place.as_ref().and_then(|it| Family::named(&it.name)).unwrap_or(first))
            .ok()?,
    };
    (flags == 0).then_some(size)
}

/// Calls until the result is nothing.
fn take_all(
    writer: &mut Writer,
    call: &Call,
    checks: Checks,
    source: Option<&Allocation>,
) -> Written {
    let (lines, mut piece) = match source {
        Some(allocation) => {
            // The step's own checks are about one call, and all of these but the last are served.
            let checks =
                if matches!(checks, Checks::One(Check::Served)) { Checks::None } else { checks };
            let (lines, made) = allocation.checked(writer, call, checks)?;
            (lines, format!("took(filled({made}, {}))", allocation.size))
        }
        None => {
            let made = format!("made = {};", map_call(writer, call)?);
            let lines = [made].into_iter().chain(map_check(writer, call, checks)?).collect();
            (lines, format!("took(mapped(made, {}))", writer.value(&call.args[0])?))
        }
    };
    if counts_bytes(writer) {
        piece += " && (held += taken[count - 1].size)";
    }
    if lines.is_empty() {
        return Ok(vec![format!("while ({piece}) {{}}")]);
    }
    Ok(braced("do", lines, &format!("}} while ({piece});")))
}

pub fn exhaust(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let source = call.op.allocates().then(|| Allocation::of(writer, call)).transpose()?;
    let (heap, mut lines) = (fixed_heap(writer, call), Lines::new());
    let mut refilled = None;
    if let Some((source, mode)) = source.as_ref().zip(call.mode.filter(|it| *it != Mode::Exhaust)) {
        let least = writer.scope.bounds(&call.args[call.args.len() - 1])?.0 as u64;
        let layout = Layout::new(writer.profile, heap, least, mode);
        lines.push(take_around_holes(writer, source, layout)?);
        refilled = Some((source, layout));
    }
    if heap.is_none() && !(writer.profile.is_bounded() && source.is_some()) {
        let first =
            source.as_ref().map_or_else(|| map_call(writer, call), |it| Ok(it.made.clone()))?;
        let headroom = writer.profile.headroom();
        lines.push(format!(
            "made = {first}, (void)made;  // the port sets itself up before the limit"
        ));
        lines.push(format!(
            "limit(RLIMIT_DATA, statm(5) + {headroom}), limit(RLIMIT_AS, statm(0) + {headroom});"
        ));
    }
    if let Some(source) = &source {
        let (least, most) = writer.scope.bounds(&call.args[call.args.len() - 1])?;
        for size in ballast(writer.profile, heap, least as u64) {
            let plain = source.plain(writer, size.to_string())?;
            let mut take = take_all(writer, call, checks, Some(&plain))?;
            let held =
                if counts_bytes(writer) { format!("held -= {size}, ") } else { String::new() };
            let free = plain.free(writer, "taken[--count].at");
            take.push(format!("if (count && taken[count - 1].size == {size}) {held}{free};  // room for smaller blocks"));
            let always = ballast(writer.profile, heap, most as u64).contains(&size);
            lines.extend(if always {
                take
            } else {
                under(&format!("if ({size} >= 16 * ({}))", source.size), take)
            });
        }
    }
    lines.extend(take_all(writer, call, checks, source.as_ref())?);
    if let Checks::One(Check::Holds(condition)) = checks {
        lines.extend(condition.contains("held").then(|| writer.expect(condition)));
    }
    if let Some((source, layout)) = refilled {
        lines.extend(refill(writer, call, checks, source, layout)?);
    }
    Ok(lines)
}

/// Takes the pieces between which `refill` makes holes.
fn take_around_holes(writer: &mut Writer, source: &Allocation, layout: Layout) -> Written<String> {
    let piece = |it: &Allocation| format!("filled({}, {})", it.made, it.size);
    let mut next = piece(source);
    if layout.spaced {
        let sizes = Layout::SPACERS.map(|size| size.to_string()).join(", ");
        writer.declare(format!("static const size_t spacers[] = {{{sizes}}};"));
        let spacer = source.plain(writer, format!("spacers[count % {}]", Layout::SPACERS.len()))?;
        let (period, nth) = (layout.period(), Layout::SPACER);
        next = format!("count % {period} == {nth} ? {} : {next}", piece(&spacer));
    }
    Ok(format!("while (count < {} && took({next})) {{}}", layout.pieces()))
}

/// In each stage, frees what the last one took and some of the first pieces, and asks for blocks that fit.
fn refill(
    writer: &mut Writer,
    call: &Call,
    checks: Checks,
    source: &Allocation,
    layout: Layout,
) -> Written {
    writer.declare("static size_t unfilled;");
    let smaller = source.plain(writer, format!("({}) / 2", source.size))?;
    let mut lines = vec!["unfilled = count;".to_owned()];
    for (first, stride) in layout.stages() {
        if first > 0 {
            lines.push(format!(
                "while (count > unfilled) {};",
                source.free(writer, "taken[--count].at")
            ));
        }
        lines.push(format!(
            "for (size_t n = {first}; n < {} && n < count; n += {stride}) {}, taken[n] = (Block){{0}};",
            layout.pieces(),
            source.free(writer, "taken[n].at")
        ));
        lines.extend(match checks {
            Checks::One(Check::Recovers(wanted)) => {
                let served = format!("took(filled({} ?: {}, 0))", source.made, smaller.made);
                vec![serves_again(writer, *wanted, &served)]
            }
            _ => take_all(writer, call, checks, Some(source))?,
        });
    }
    Ok(lines)
}

/// Expects `served` to hold so many times.
fn serves_again(writer: &mut Writer, times: u64, served: &str) -> String {
    format!("for (int n = 0; n < {times}; n++) {}", writer.expect(served))
}

/// Delays the port's calls of those functions that the checked one set itself up with.
pub fn slow_set_up(writer: &mut Writer) -> Lines {
    for import in writer.profile.imports(Purpose::SetUp) {
        writer.declare(format!("LATE({})", import.symbol));
    }
    redirect(writer, Purpose::SetUp, "late")
}

/// Points the port's imports of one purpose at the functions whose names have `prefix` before theirs.
pub fn redirect(writer: &Writer, purpose: Purpose, prefix: &str) -> Lines {
    let symbols: BTreeSet<_> = writer.profile.imports(purpose).map(|it| &it.symbol).collect();
    let own = writer.profile.exports.values().next().map_or("", String::as_str);
    symbols.iter().map(|it| format!("redirect(\"{own}\", \"{it}\", {prefix}_{it});")).collect()
}

/// Frees what `exhausted` took, takes some again, and lifts the limit.
pub fn recover(writer: &mut Writer, exhausted: &Call, checks: Checks) -> Written {
    if exhausted.op == Op::FailSystem {
        return Ok(vec!["failing = 0;".into()]);
    }
    let source = exhausted.op.allocates().then(|| Allocation::of(writer, exhausted)).transpose()?;
    let (again, give_back) = match &source {
        Some(source) => {
            let (plain, own) =
                (source.plain(writer, source.size.clone())?, source.free(writer, "taken[n].at"));
            let (is_own, ballast) = (
                format!("taken[n].size == (size_t)({})", source.size),
                plain.free(writer, "taken[n].at"),
            );
            // The holes may hold the size of an aligned block, but not the padding that aligning it takes.
            let stand_in =
                source.alignment.as_ref().map_or(String::new(), |_| format!(" || {}", plain.made));
            (
                source.made.clone() + &stand_in,
                if own == ballast { own } else { format!("{is_own} ? {own} : {ballast}") },
            )
        }
        None => {
            let give_back =
                writer.call(writer.profile.rules().pages.unmap, &["taken[n].at, taken[n].size"]);
            (format!("{} != (void *)-1", map_call(writer, exhausted)?), give_back)
        }
    };
    let intact = match checks {
        Checks::One(Check::Intact(_)) => Some(writer.expect("intact(taken[n])")),
        Checks::Basic if source.is_some() => {
            Some(expect("intact(taken[n])", "a live block keeps its bytes"))
        }
        _ => None,
    };
    let unless_hole = if exhausted.mode == Some(Mode::Exhaust) { "" } else { "if (taken[n].at) " };
    let mut lines = under(
        "for (size_t n = 0; n < count; n++)",
        intact.into_iter().chain([format!("{unless_hole}{give_back};")]).collect(),
    );
    lines.push(if counts_bytes(writer) { "count = held = 0;" } else { "count = 0;" }.into());
    match checks {
        Checks::One(Check::Recovers(wanted)) => lines.push(serves_again(writer, *wanted, &again)),
        Checks::One(Check::Intact(_)) | Checks::None | Checks::Basic => {}
        Checks::One(_) => lines.extend(take_all(writer, exhausted, checks, source.as_ref())?),
    }
    lines.extend(
        fixed_heap(writer, exhausted)
            .is_none()
            .then(|| "limit(RLIMIT_DATA, -1), limit(RLIMIT_AS, -1);".into()),
    );
    Ok(lines)
}

/// Reserves space while the process may take only a little more memory.
pub fn reserve(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let made = writer.call(Function::SbMap, &[format!("{RESERVED_PIECE}, 0, \"sbconform\"")]);
    let mut lines = vec![format!("limit(RLIMIT_DATA, statm(5) + {});", writer.profile.headroom())];
    let reserve = match checks {
        Checks::One(Check::ReservesWithin(allowed)) => {
            lines.push("result = statm(1);".into());
            writer.expect(&format!("{made} != (void *)-1 && statm(1) <= result + {allowed}"))
        }
        _ => made + ";",
    };
    let size = writer.value(&call.args[0])?;
    lines.extend(under(
        &format!("for (Number n = 0; n < {size}; n += {RESERVED_PIECE})"),
        vec![reserve],
    ));
    lines.push("limit(RLIMIT_DATA, -1);".into());
    Ok(lines)
}

/// One call and its free in a tight loop on several threads, and for `fork` in forked children too.
pub fn churn(writer: &mut Writer, call: &Call) -> Written {
    let source = Allocation::of(writer, call)?;
    let size = &source.size;
    let head = size
        .parse::<u64>()
        .map_or(format!("({size}) < 32 ? {size} : 32"), |size| size.min(32).to_string());
    let rounds = |count| format!("for (int round = 0; round < {count}; round++)");
    let body = match call.mode {
        Some(Mode::Burst) => braced(&rounds(CHURN_ROUNDS / 100), burst(writer, call, &head)?, "}"),
        Some(Mode::Fork) => {
            let burst = under("if ((size_t)index == 1)", burst(writer, call, &head)?);
            let round = [burst, batch(writer, &source, &head)].concat();
            [forks(writer, &source), braced("while (forks < 100)", round, "}")].concat()
        }
        _ => braced(&rounds(CHURN_ROUNDS), batch(writer, &source, &head), "}"),
    };
    Ok(writer.on_threads(Threads::Together, "4", body))
}

fn batch(writer: &mut Writer, source: &Allocation, head: &str) -> Lines {
    writer.declare("static void *handover;");
    let release = vec![
        expect("intact(batch[n])", UNDISTURBED),
        "made = n ? batch[n].at : __atomic_exchange_n(&handover, batch[n].at, __ATOMIC_ACQ_REL);"
            .into(),
        format!("if (made) {};", source.free(writer, "made")),
    ];
    let take = vec![
        "Block batch[6];".into(),
        "int length = (size_t)index % 2 ? 1 : 6;".into(),
        format!("for (int n = 0; n < length; n++) batch[n] = filled({}, {head});", source.made),
    ];
    [take, braced("for (int n = 0; n < length; n++)", release, "}")].concat()
}

/// Each thread has one of five lists, and swaps it for the one that is left.
fn burst(writer: &mut Writer, call: &Call, head: &str) -> Written {
    let mut larger = call.clone();
    larger
        .args
        .last_mut()
        .into_iter()
        .for_each(|it| *it = Expr::binary(it.clone(), Operator::Multiply, 2));
    let (small, large) = (Allocation::of(writer, call)?, Allocation::of(writer, &larger)?);
    let (blocks, bytes) = BURST;
    writer.declare(format!(
        "static Block lists[5][{blocks} + 1], *left = lists[4], *own_list[4] = {{lists[0], lists[1], lists[2], lists[3]}};"
    ));
    let release = vec![
        expect("intact(*list)", UNDISTURBED),
        small.free(writer, "list->at") + ", list->at = NULL;",
    ];
    let take = vec![
        "Block *list = own_list[(size_t)index];".into(),
        format!(
            "for (Number n = 0, twice = (size_t)index / 2; n < {blocks} && n * ({}) << twice < {bytes}; n++)",
            small.size
        ),
        format!("    list[n] = filled(twice ? {} : {}, {head});", large.made, small.made),
        "own_list[(size_t)index] = list = __atomic_exchange_n(&left, list, __ATOMIC_ACQ_REL);"
            .into(),
    ];
    Ok([take, braced("for (; list->at; list++)", release, "}")].concat())
}

fn forks(writer: &mut Writer, source @ Allocation { made, size, .. }: &Allocation) -> Lines {
    let free = source.free(writer, "left->at");
    writer.declare("static volatile int forks;");
    let child = format!(
        "for (alarm(2); left->at; left++) {{ {free}; }} for (int n = 0; n < 256 && n * (Number)({size}) < 1 << 20; n++) {{ made = {made}; }} _exit(0);"
    );
    let fork = vec![
        "int status = 0;".into(),
        format!("if (!fork()) {{ {child} }}"),
        expect("wait(&status) < 0 || status == 0", "a forked child can allocate"),
    ];
    braced("for (; !index && forks < 100; forks++)", fork, "}")
}

/// The steps that only make notes or observations still make their calls.
pub fn allocate_and_free(writer: &mut Writer, call: &Call) -> Written {
    let source = Allocation::of(writer, &Call { op: Op::Alloc, ..call.clone() })?;
    let free = source.free(writer, "made");
    Ok(vec![format!("if ((made = filled({}, {}).at)) {free};", source.made, source.size)])
}

/// Takes some batches of blocks, and finds what the cheapest one costs.
pub fn weigh(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let source = Allocation::of(writer, call)?;
    let size = call.size().ok_or("the call has no size")?;
    let blocks = weighed_blocks(writer.scope.bounds(&size)?.1 as u64);
    let batch = vec![
        "before = statm(5);".into(),
        format!("for (int n = 0; n < {blocks}; n++) made = {}, (void)made;", source.made),
        "if (!round || statm(5) - before < result) result = statm(5) - before;".into(),
    ];
    let mut lines =
        braced(&format!("for (int round = 0; round < {WEIGHINGS}; round++)"), batch, "}");
    if let Checks::One(Check::Figures(condition)) = checks {
        lines.push(writer.expect(condition));
    }
    Ok(lines)
}

/// Finds the largest block by halving.
pub fn capacity(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let most = fixed_heap(writer, call).map(|heap| 2 * heap).or(writer.profile.known_size());
    let (most, place) = (most.ok_or("the heap has no known size")?, call.place.clone());
    let source = Allocation::of(writer, &Call { place, ..Call::new(Op::Alloc, [1.into()]) })?;
    let source = source.plain(writer, "size".into())?;
    let free = source.free(writer, "made");
    let (of_call, of_result) = match checks {
        Checks::One(Check::Figures(condition)) => (Checks::None, writer.expect(condition)),
        Checks::One(_) => (checks, String::new()),
        _ => (Checks::None, "before = before ?: result;".into()),
    };
    let (mut round, made) = source.checked(writer, call, of_call)?;
    let served = if round.is_empty() { format!("(made = {made})") } else { made };
    round.push(format!("if ({served}) {free}, result = size; else refused = size;"));
    let head = format!(
        "for (long long refused = {}, size; size = (result + refused) / 2, size > result;)",
        most + 1
    );
    let lines = [vec!["result = 0;".into()], under(&head, round), vec![of_result]].concat();
    Ok(lines.into_iter().filter(|line| !line.is_empty()).collect())
}

/// Counts the rounds of a long life, and compares the footprint in two of them.
pub fn level(writer: &mut Writer, checks: Checks) -> Lines {
    let Checks::One(&Check::Levels(Growth::Footprint { rounds, last, bytes, .. })) = checks else {
        return Vec::new();
    };
    writer.declare("static long long levels, earlier;");
    let check = writer.expect(&format!("statm(1) - earlier < {}", bytes / 2));
    vec![
        format!("if (++levels == {}) earlier = statm(1);", rounds - last),
        format!("if (levels == {rounds}) {check}"),
    ]
}
