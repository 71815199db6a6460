//! One allocating call as C: where it goes, its arguments, and the checks of its result.

use super::handles::Kind;
use super::writer::{Checks, Lines, Writer, Written, expect};
use crate::api::{Context, Family, Function, Op, Profile, Type, UNTOUCHED_ERRNO, errno_name};
use crate::oracle::Check;
use crate::program::{Call, Expr, Handle};

/// Where a call on a block goes.
#[derive(Clone)]
pub struct Place {
    pub family: &'static Family,
    /// The heap or the allocator, if the API has one.
    pub context: Option<String>,
    /// Whether the block that the call is made on came from an aligned call.
    pub aligned: bool,
}

/// An allocating call as C.
pub struct Allocation {
    pub place: Place,
    /// An expression that makes the call and gives the block.
    pub made: String,
    pub size: String,
    pub alignment: Option<String>,
    /// The variable of the block that is resized.
    pub old: Option<String>,
    stores_result: bool,
}

/// The family and the heap of a call: those that it names, or else those of its block.
pub fn place(writer: &mut Writer, call: &Call) -> Written<Place> {
    let subject = call.subject.as_ref().filter(|subject| !subject.is_special());
    let origin = subject.and_then(|it| writer.handles.origin(it.name, Kind::Block)).cloned();
    let family_of = |call: &Call| call.place.as_ref().and_then(|place| Family::named(&place.name));
    let family =
        family_of(origin.as_ref().unwrap_or(call)).unwrap_or(Family::first(writer.profile.api));
    let named = call.place.as_ref().or(origin.as_ref().and_then(|origin| origin.place.as_ref()));
    let context = match (writer.profile.rules().context, named, subject) {
        _ if family.api != writer.profile.api => return Err("the family belongs to another API"),
        (Context::None, ..) => None,
        (Context::Allocator, ..) => Some("allocator".into()),
        (Context::Heap, Some(heap), Some(block))
            if call.place.is_none() && heap.index.is_some() =>
        {
            Some(format!("{}.heap", writer.lvalue(block, Kind::Block)?))
        }
        (Context::Heap, heap, _) => {
            Some(heap_handle(writer, heap.unwrap_or(&Handle::named(family.name)))?)
        }
    };
    Ok(Place { family, context, aligned: origin.is_some_and(|origin| origin.op.aligns()) })
}

/// The pointer that a step's first argument stands for.
pub fn pointer(writer: &mut Writer, subject: &Handle) -> Written<String> {
    Ok(match subject.name.as_str() {
        Handle::NULL => "NULL".into(),
        Handle::OUTSIDE => "outside + 2048".into(),
        Handle::FREED => "freed".into(),
        _ => format!("{}.at", writer.lvalue(subject, Kind::Block)?),
    })
}

impl Allocation {
    pub fn of(writer: &mut Writer, call: &Call) -> Written<Allocation> {
        let place = place(writer, call)?;
        let function = place.family.function(call.op).ok_or("the family has no such function")?;
        let (args, subject) = (writer.values(&call.args)?, call.subject.as_ref());
        let (first, last) = (args[0].clone(), args[args.len() - 1].clone());
        let old = subject
            .filter(|it| !it.is_special())
            .map(|it| writer.lvalue(it, Kind::Block))
            .transpose()?;
        let argument = |param: &Type| match param {
            Type::Context => place.context.clone().unwrap_or_default(),
            Type::Pointer => old.as_ref().map_or("NULL".into(), |old| format!("{old}.at")),
            Type::Out => "&stored".into(),
            Type::Count | Type::Alignment => first.clone(),
            Type::AllocOption => format!("(unsigned[]){{8, {first}}}"),
            _ => last.clone(),
        };
        let made =
            writer.call(function, &function.params().iter().map(argument).collect::<Vec<_>>());
        let stores_result = function.result() == Type::Errno;
        let made =
            if stores_result { format!("((result = {made}) ? NULL : stored)") } else { made };
        let size = match function.params().contains(&Type::Count) {
            // No block comes of a product that overflows.
            true => writer.value(&bytes(call)).unwrap_or("0".into()),
            false => last,
        };
        let alignment = call
            .op
            .aligns()
            .then(|| if call.op == Op::Valloc { writer.profile.page.to_string() } else { first });
        Ok(Allocation { place, made, size, alignment, old, stores_result })
    }

    /// A plain allocation in the same place.
    pub fn plain(&self, writer: &mut Writer, size: String) -> Written<Allocation> {
        let function = self.place.family.function(Op::Alloc).ok_or("the family cannot allocate")?;
        let made =
            writer.call(function, &self.place.context.iter().chain([&size]).collect::<Vec<_>>());
        Ok(Allocation {
            place: self.place.clone(),
            made,
            size,
            alignment: None,
            old: None,
            stores_result: false,
        })
    }

    /// The call that frees `pointer`, which came from this one.
    pub fn free(&self, writer: &mut Writer, pointer: &str) -> String {
        call_free(writer, &self.place, self.place.family.free(self.alignment.is_some()), pointer)
    }

    /// The statements that make the call and check its result, and the expression that is then the block.
    pub fn checked(
        &self,
        writer: &mut Writer,
        call: &Call,
        checks: Checks,
    ) -> Written<(Lines, String)> {
        let mut after: Lines = writer.expect_stated(call, checks, "made")?.into_iter().collect();
        let mut before = String::new();
        match checks {
            Checks::None => {}
            Checks::Basic => after.extend(self.basic_checks(writer, call)),
            Checks::One(check) => {
                after.extend(self.one_check(writer, call, check));
                before = prepare_for(check, self.stores_result);
            }
        }
        if after.is_empty() {
            return Ok((after, self.made.clone()));
        }
        let assigned = if after.iter().any(|line| line.contains("made"))
            || self.old.is_some()
            || writer.repeats
        {
            "made ="
        } else {
            "(void)"
        };
        after.insert(0, format!("{before}{assigned} {};", self.made));
        Ok((after, "made".into()))
    }

    /// The alignment that the block must have, where the API asks for one.
    fn required_alignment(&self, writer: &Writer) -> Option<String> {
        let natural = || match self.size.parse() {
            Ok(size) => as_declared(writer, writer.profile.alignment_for(size).to_string()),
            Err(_) => as_declared(writer, format!("fitting({})", self.size)),
        };
        let is_promised = sbconform_cases::Clause::BlockAligned.level(writer.profile.api).is_some();
        self.alignment
            .clone()
            .or_else(|| is_promised.then(natural))
            .filter(|alignment| alignment != "0")
    }

    fn basic_checks(&self, writer: &Writer, call: &Call) -> Lines {
        let size = &self.size;
        let aligned =
            self.required_alignment(writer).map(|to| expect(&multiple_of(&to), "an aligned block"));
        let contents = match &self.old {
            Some(old) => {
                Some(expect(&format!("!made || kept({old}, made, {size})"), "the bytes survive"))
            }
            None => (call.op == Op::Calloc)
                .then(|| expect(&format!("!made || zeroed(made, {size})"), "every byte is 0")),
        };
        aligned.into_iter().chain(contents).collect()
    }

    fn one_check(&self, writer: &mut Writer, call: &Call, check: &Check) -> Option<String> {
        let (size, old) = (&self.size, self.old.as_deref().unwrap_or("(Block){0}"));
        Some(match check {
            Check::Served => writer.expect_of(call, "made"),
            Check::Refused => writer.expect_of(call, "!made"),
            Check::Aborts => writer.expect_of(call, "made"),
            Check::IsNot(value) => writer.expect(&format!("(size_t)made != {value:#x}")),
            Check::Aligned => writer.expect(&multiple_of(&self.required_alignment(writer)?)),
            Check::MultipleOf(alignment) => {
                writer.expect(&multiple_of(&as_declared(writer, alignment.to_string())))
            }
            Check::ReadsBack => writer.expect(&format!("intact(filled(made, {size}))")),
            Check::Kept => writer.expect(&format!("!made || kept({old}, made, {size})")),
            Check::Zeroed => writer.expect(&format!("!made || zeroed(made, {size})")),
            Check::Stays => writer.expect_of(call, &format!("made == {old}.at")),
            Check::Overfull(most) => writer.expect(&format!("!made || held + {size} <= {most}")),
            Check::Bounded(most) => writer.expect(&format!("peak() - before <= {most}")),
            Check::InArena => {
                let length = writer.profile.arena();
                let offset = "(size_t)made - (size_t)arena";
                writer.expect(&format!("{offset} >= {length} || {size} <= {length} - ({offset})"))
            }
            Check::Apart(other) => writer.expect_for(*other, |other| {
                let is_old = self
                    .old
                    .as_ref()
                    .map_or(String::new(), |old| format!(" || &{other} - &{old} == 0"));
                let is_old =
                    if other.ends_with(']') && old.ends_with(']') { is_old } else { String::new() };
                format!("!made{is_old} || APART({other}, made, {size})")
            }),
            Check::NotCopied(other) => writer.expect_for(*other, |other| {
                let offset = format!("(size_t)({other}.at - {old}.at)");
                format!("!made || {other}.size < 8 || {offset} - 1 >= ({size}) - 8 || memcmp((char *)made + {offset}, {other}.at, 8)")
            }),
            Check::Errno(allowed) => {
                let error = if self.stores_result { "result" } else { "errno" };
                writer.expect_of(call, &format!("made || {}", one_of(error, allowed)))
            }
            Check::Holds(condition) => writer.expect_of(call, condition),
            Check::Reported(false) => writer.expect("!*heard"),
            Check::Reported(true) => {
                let (format, freed) = if self.old.is_some() {
                    ("-%p ", format!("{old}.at, "))
                } else {
                    ("", String::new())
                };
                writer
                    .expect(&format!("HEARD(\"{format}+%p:%zu \", {freed}made, (size_t)({size}))"))
            }
            _ => return None,
        })
    }
}

/// What must come just before a call for its check to mean anything.
pub fn prepare_for(check: &Check, stores_result: bool) -> String {
    match check {
        // The limit makes the call end before it has taken all that there is.
        Check::Bounded(most) => {
            return format!("before = peak(), limit(RLIMIT_AS, before + {}), ", 2 * most);
        }
        Check::Errno(_) if !stores_result => "errno = EDOM, ",
        Check::Holds(_) if stores_result => "stored = NULL, ",
        Check::Holds(_) => "errno = EDOM, ",
        Check::Reported(_) => "*heard = 0, ",
        _ => "",
    }
    .into()
}

pub fn bytes(call: &Call) -> Expr {
    call.size().unwrap_or(0.into())
}

/// An alignment beyond any platform's own is owed only by a library that declares it.
fn as_declared(writer: &Writer, alignment: String) -> String {
    let Profile { word, alignment: full, .. } = writer.profile;
    if writer.profile.rules().versioned && *full > 2 * word {
        format!("declared({alignment})")
    } else {
        alignment
    }
}

fn multiple_of(alignment: &str) -> String {
    let is_simple = alignment.parse::<u64>().is_ok()
        || ["fitting", "declared"].iter().any(|it| alignment.starts_with(it));
    if is_simple {
        format!("(size_t)made % {alignment} == 0")
    } else {
        format!("!((size_t)made & (({alignment}) - 1))")
    }
}

pub fn one_of(value: &str, allowed: &[i32]) -> String {
    let name =
        |errno: i32| if errno == UNTOUCHED_ERRNO { "EDOM".into() } else { errno_name(errno) };
    allowed
        .iter()
        .map(|errno| format!("{value} == {}", name(*errno)))
        .collect::<Vec<_>>()
        .join(" || ")
}

pub fn call_free(writer: &mut Writer, place: &Place, function: Function, pointer: &str) -> String {
    writer.call(
        function,
        &place.context.iter().map(String::as_str).chain([pointer]).collect::<Vec<_>>(),
    )
}

/// The heap that a handle stands for.
fn heap_handle(writer: &mut Writer, handle: &Handle) -> Written<String> {
    if handle.is_special() { pointer(writer, handle) } else { writer.lvalue(handle, Kind::Heap) }
}
