//! Calls on blocks as C, and what they do to the program's handles.

use super::variables::Kind;
use super::writer::{Checks, Lines, Writer, Written, when};
use crate::api::{Family, Function, MIB, Op, Receiver, Type, UNTOUCHED_ERRNO, errno_name};
use crate::oracle::{Breach, Check, Growth};
use crate::program::{Call, Expect, Expr, Handle};
use sbconform_cases::Clause;
use std::collections::{BTreeMap, BTreeSet, HashSet};

/// The functions that free some blocks, each with the origins of the blocks that it takes.
pub type Frees = BTreeMap<Function, BTreeSet<String>>;

impl Writer<'_> {
    /// The variable of the block that a call is made on, unless that is a special one.
    pub fn block(&self, call: &Call) -> Written<Option<String>> {
        let subject = call.subject.as_ref().filter(|it| !it.is_special());
        subject.map(|it| self.lvalue(it, Kind::Block)).transpose()
    }

    /// The pointer that a call is made on.
    pub fn pointer(&self, call: &Call) -> Written<String> {
        let special = call.subject.as_ref().map_or("NULL", |it| self.special(it));
        Ok(self.block(call)?.map_or(special.into(), |block| format!("{block}.at")))
    }

    /// The pointer that a special handle stands for.
    pub fn special(&self, handle: &Handle) -> &'static str {
        match handle.name.as_str() {
            Handle::OUTSIDE => self.uses("OUTSIDE"),
            Handle::FREED => self.uses("freed"),
            _ => "NULL",
        }
    }

    /// The family that a call goes to: that of its block, or else the one that it names.
    pub fn family(&self, call: &Call) -> &'static Family {
        // A block that is resized into another handle stays in its family.
        let mut seen = HashSet::new();
        let origins = std::iter::successors(Some(call.clone()), |call| {
            let name = Some(call.subject.as_ref()?.name).filter(|name| seen.insert(*name))?;
            self.origin(name, Kind::Block)
        });
        let named = origins.filter_map(|it| Family::named(&it.place?.name)).last();
        named.unwrap_or(self.profile.main_family())
    }

    /// A call of a function of the family's. The table of functions says what that takes.
    pub fn on_family(
        &self,
        function: Function,
        call: &Call,
        pointer: &str,
        size: &str,
    ) -> Written<String> {
        let first =
            || call.args.first().map_or(Err("the call lacks an argument"), |it| self.value(it));
        let argument = |param: &Type| match param {
            Type::Receiver => self.receiver(call),
            Type::Pointer => Ok(pointer.into()),
            Type::Out => Ok(format!("&{}", self.uses("stored"))),
            Type::Alignment if call.op.frees() => Ok(self
                .block(call)?
                .map_or(self.profile.alignment.to_string(), |block| format!("{block}.alignment"))),
            Type::Count | Type::Alignment => first(),
            Type::Nothrow => Ok(self.uses("NOTHROW").into()),
            Type::AllocOption if self.bounds(&call.args[0])?.0 > u32::MAX.into() => {
                Err("the alignment does not fit 32 bits")
            }
            Type::AllocOption => Ok(format!("(unsigned[]){{8, {}}}", first()?)),
            _ => Ok(size.into()),
        };
        Ok(self
            .port(function, &function.params().iter().map(argument).collect::<Written<Lines>>()?))
    }

    /// The statements that make an allocating call, and leave its block in `made`.
    pub fn request(&self, call: &Call) -> Written {
        let function =
            self.family(call).function(call.op).ok_or("the family has no such function")?;
        let size = self.value(call.args.last().ok_or("the call has no size")?)?;
        let made = self.on_family(function, call, &self.pointer(call)?, &size)?;
        Ok(match function.result() {
            Type::Errno => vec![
                self.set("stored", "NULL"),
                self.set("result", &made),
                self.set("made", "result ? NULL : stored"),
            ],
            _ => vec![self.set("made", &made)],
        })
    }

    /// Leaves statements out where their block or their heap may be missing.
    pub fn if_present(&self, call: &Call, lines: Lines) -> Written {
        let heap = call.place.as_ref().filter(|it| it.is_assignable() && self.repeats);
        let heap = self.heap(heap)?.filter(|_| heap.is_some()).map(|it| format!("{it}.id"));
        // A block is no other thread's to use while a call on it is stopped.
        let lines = match self.block(call)?.filter(|_| self.in_turns) {
            Some(block) => {
                let [begin, end] = [1, 0].map(|it| vec![format!("{block}.is_busy = {it};")]);
                when(&[format!("!{block}.is_busy")], [begin, lines, end].concat())
            }
            None => lines,
        };
        let block = self.block(call)?.filter(|_| self.repeats || !self.profile.rules().takes_null);
        Ok(when(&Vec::from_iter(heap.into_iter().chain(block.map(|it| format!("{it}.at")))), lines))
    }

    /// The check that a block still has its bytes, where that is due.
    fn expect_intact(&self, block: Option<&String>) -> Lines {
        let is_due = matches!(self.checks, Checks::Basic | Checks::One(Check::Intact(_)))
            || self.died_outside_calls();
        match block.filter(|_| is_due) {
            Some(block) => {
                self.expect_that(&self.helper("intact", &[block]), "a live block keeps its bytes")
            }
            None => Lines::new(),
        }
    }

    /// Whether the process died at this step while no call was under way, as when it read a live block.
    fn died_outside_calls(&self) -> bool {
        let has_returned = |it: &Breach| it.calls.iter().all(|call| call.returned.is_some());
        self.check() == Some(&Check::Survives) && self.breach.is_some_and(has_returned)
    }

    /// What must come just before a call for its check to mean anything.
    pub fn preparation(&self) -> Lines {
        match self.check() {
            // The limit makes the call end before it has taken all that there is.
            Some(Check::Bounded(most)) => vec![
                self.set("earlier", &self.helper("bytes_of", &["PEAK_SPACE"])),
                self.helper("limit", &["RLIMIT_AS", &format!("earlier + {}", 2 * most)]) + ";",
            ],
            Some(Check::Errno(_) | Check::ErrnoUntouched) => vec!["errno = EDOM;".into()],
            Some(Check::Reported(_)) => vec![format!("{}[0] = 0;", self.uses("heard"))],
            _ => Lines::new(),
        }
    }

    /// The check of what the reporter has heard: nothing, or this.
    pub fn expect_heard(&self, is_due: bool, format: &str, values: &[&str]) -> Lines {
        let format = format!("\"{}\"", if is_due { format } else { "" });
        let values = if is_due { values } else { &[] };
        self.expect(&self.helper("was_heard", &[&[&*format], values].concat()))
    }

    pub fn allocate(&self, call: &Call) -> Written {
        if self.profile.does_without(self.family(call), call.op) {
            return Ok(Lines::new());
        }
        let (old, bytes) = (self.block(call)?, call.size().unwrap_or(0.into()));
        // No block comes of a product that overflows.
        let size = self.value(&bytes).unwrap_or("0".into());
        let mut lines =
            [self.expect_intact(old.as_ref()), self.preparation(), self.request(call)?].concat();
        lines.extend(self.expect_block(call, &size, old.as_deref())?);
        let keeping = self.keep(
            call,
            if self.leaks_large_blocks(&bytes) { "0" } else { &size },
            old.as_deref(),
        )?;
        let (least, most) = self.bounds(&bytes).unwrap_or((1, i128::MAX));
        // A failed reallocation leaves the old block where it is.
        lines.extend(match &old {
            Some(_) if self.profile.rules().failed_realloc_frees || most == 0 => keeping,
            Some(_) if least <= 0 => {
                when(&[format!("made || {} == 0", self.operand(&bytes)?)], keeping)
            }
            Some(_) => when(&["made"], keeping),
            None => keeping,
        });
        lines.extend(self.expect_intact(old.as_ref()));
        if let (Some(old), Some(Check::Survives)) = (&old, self.check()) {
            lines.extend(self.expect(&self.helper("intact", &[old])));
        }
        lines.extend(self.scenario.map(|_| self.set("result", "made != NULL")));
        self.if_present(call, lines)
    }

    /// Fills the new block, and puts it under its handle with all that its free will need.
    fn keep(&self, call: &Call, size: &str, old: Option<&str>) -> Written {
        let (family, holder) = (self.family(call), self.holder(call)?.or(old.map(String::from)));
        let filled = match old {
            _ if call.place.as_ref().is_some_and(Handle::is_special) => return Ok(Lines::new()),
            Some(old) => self.helper("resized", &[&format!("&{old}"), "made", size]),
            None => self.helper("fill", &["made", size]),
        };
        let Some(holder) = holder else { return Ok(vec![filled + ";"]) };
        let mut lines = vec![format!("{holder} = {filled};")];
        if self.profile.rules().receiver == Receiver::Heap && old.is_none() {
            lines.push(format!("{holder}.heap = {};", self.receiver(call)?));
        }
        let handle = call.result.as_ref().or(call.subject.as_ref());
        let is_used = |op: &&Op| op.frees() && self.calls.iter().any(|it| it.op == **op);
        let frees = Vec::from_iter(Op::ALL.iter().filter(is_used).copied());
        if handle.is_some_and(|handle| frees.iter().any(|op| self.frees_of(handle, *op).len() > 1))
        {
            lines.push(format!("{holder}.origin = {};", origin_name(family, call.op)));
        }
        let takes_alignment = |it: Function| it.params().contains(&Type::Alignment);
        if frees.iter().any(|op| family.freeing(*op, call.op).is_some_and(takes_alignment)) {
            lines.push(format!("{holder}.alignment = {};", self.value(&call.args[0])?));
        }
        Ok(lines)
    }

    /// Each function behind the freeing `op` for the blocks under a name, with their origins.
    fn frees_of(&self, handle: &Handle, op: Op) -> Frees {
        if let Some(known) = self.file.borrow().variables.frees.get(&(handle.name, op)) {
            return known.clone();
        }
        let assigns = |call: &&&Call| {
            let holder = call.result.as_ref().or(call.subject.as_ref());
            call.op.allocates() && holder.is_some_and(|it| it.name == handle.name)
        };
        let mut frees = Frees::new();
        for call in self.calls.iter().filter(assigns) {
            let family = self.family(call);
            if let Some(function) = family.freeing(op, call.op) {
                frees.entry(function).or_default().insert(origin_name(family, call.op));
            }
        }
        self.file.borrow_mut().variables.frees.insert((handle.name, op), frees.clone());
        frees
    }

    /// Filling these in thousands of rounds would take minutes, and their leak shows without it.
    fn leaks_large_blocks(&self, size: &Expr) -> bool {
        let leak = self
            .breach
            .and_then(|it| if let Check::Levels(growth) = it.check { Some(growth) } else { None });
        leak.is_some_and(|it| !matches!(it, Growth::Footprint { resident: true, .. }))
            && self.bounds(size).is_ok_and(|(_, most)| most > MIB.into())
    }

    /// An alignment, or less where the library declares less.
    fn as_declared(&self, alignment: String) -> String {
        let may_declare =
            self.profile.rules().versioned && self.profile.alignment > 2 * self.profile.word;
        if may_declare { self.helper("as_declared", &[&alignment]) } else { alignment }
    }

    /// Whether the new block has the alignment that the API promises, if it promises one.
    fn is_aligned(&self, call: &Call, size: &str) -> Written<Option<String>> {
        let natural = || self.as_declared(self.helper("fitting", &[size]));
        let asked = call.alignment().map(|it| self.value(&it)).transpose()?;
        let due = asked.or_else(|| self.profile.has_clause(Clause::BlockAligned).then(natural));
        Ok(due.map(|alignment| self.helper("aligned", &["made", &alignment])))
    }

    /// The checks of the block in `made`.
    fn expect_block(&self, call: &Call, size: &str, old: Option<&str>) -> Written {
        let kept = || {
            old.map(|old| {
                format!("!made || {}", self.helper("holds_bytes_of", &[old, "made", size]))
            })
        };
        let zeroed = || {
            call.op.zeroes().then(|| format!("!made || {}", self.helper("zeroed", &["made", size])))
        };
        let expect =
            |condition: Option<String>| Ok(condition.map_or(Lines::new(), |it| self.expect(&it)));
        let stores =
            self.family(call).function(call.op).is_some_and(|it| it.result() == Type::Errno);
        let check = match self.checks {
            Checks::None => return Ok(Lines::new()),
            Checks::One(check) => check,
            Checks::Basic => {
                let all = [
                    (self.is_aligned(call, size)?, "an aligned block"),
                    (kept(), "the bytes survive"),
                    (zeroed(), "every byte is 0"),
                ];
                let checks = all
                    .into_iter()
                    .filter_map(|(condition, what)| Some(self.expect_that(&condition?, what)));
                return Ok(self
                    .expect_stated(call, "(made != NULL)")?
                    .into_iter()
                    .chain(checks.flatten())
                    .collect());
            }
        };
        match check {
            Check::Served if self.may_be_refused(call) => expect(None),
            Check::Served | Check::Aborts => Ok(self.expect_of(call, "made")),
            Check::Refused => Ok(self.expect_of(call, "!made")),
            Check::NeverNull | Check::ThrowsBadAlloc | Check::DoesNotThrow | Check::Handled
                if !self.family(call).is_cxx() =>
            {
                expect(None)
            }
            Check::NeverNull => expect(Some("made || thrown() != NOTHING".into())),
            Check::ThrowsBadAlloc => expect(Some("thrown() != SOMETHING_ELSE".into())),
            Check::DoesNotThrow => expect(Some("thrown() == NOTHING".into())),
            Check::Handled => expect(Some("made || !handler_is_set()".into())),
            Check::IsNot(value) => expect(Some(format!("(size_t)made != (size_t){value:#x}"))),
            Check::Aligned => expect(self.is_aligned(call, size)?),
            Check::MultipleOf(of) => {
                expect(Some(self.helper("aligned", &["made", &self.as_declared(of.to_string())])))
            }
            Check::ReadsBack => {
                expect(Some(self.helper("intact", &[&self.helper("fill", &["made", size])])))
            }
            Check::Kept => expect(kept()),
            Check::Zeroed => expect(zeroed()),
            Check::Stays => Ok(self.expect_of(call, &format!("made == {}", self.pointer(call)?))),
            Check::Overfull(most) => {
                let held = self.helper("held_in", &[&self.receiver(call)?]);
                expect(Some(format!("!made || {held} + (Number)({size}) <= {most}")))
            }
            Check::Bounded(most) => {
                expect(Some(format!("bytes_of(PEAK_SPACE) - earlier <= {most}")))
            }
            Check::InArena => {
                let (length, offset) =
                    (self.profile.arena(), "((size_t)made - (size_t)lent_arena)");
                expect(Some(format!(
                    "{offset} >= {length} || (size_t)({size}) <= {length} - {offset}"
                )))
            }
            Check::Apart(other) => {
                self.expect_for(*other, &[Kind::Block, Kind::Mapping], |other| {
                    let is_old = old
                        .map_or(String::new(), |old| format!("{other}.tag - {old}.tag == 0 || "));
                    is_old + &self.helper("apart", &[other, "made", size])
                })
            }
            Check::NotCopied(other) => old.map_or(expect(None), |old| {
                self.expect_for(*other, &[Kind::Block], |it| {
                    format!("!{}", self.helper("copied_along", &[it, old, "made", size]))
                })
            }),
            Check::Errno(allowed) => Ok(self.expect_of(
                call,
                &format!("made || {}", one_of(if stores { "result" } else { "errno" }, allowed)),
            )),
            Check::ErrnoUntouched => {
                Ok(self.expect_of(call, &format!("errno == EDOM || (!made && ({size}) != 0)")))
            }
            Check::Holds(_) if stores => self.expect_result(call),
            Check::Reported(is_due) => {
                let (gone, size) =
                    (old.map(|old| format!("{old}.at")), format!("(size_t)({size})"));
                let values = Vec::from_iter(gone.as_deref().into_iter().chain(["made", &size]));
                Ok(self.expect_heard(
                    *is_due,
                    if gone.is_some() { "-%p +%p:%zu " } else { "+%p:%zu " },
                    &values,
                ))
            }
            _ => self.expect_stated(call, "(made != NULL)"),
        }
    }

    /// Whether a scenario expects to be refused here.
    pub fn may_be_refused(&self, call: &Call) -> bool {
        self.scenario.is_some()
            && (self.file.borrow().is_limited || call.expect == Some(Expect::Any))
    }

    pub fn free(&self, call: &Call) -> Written {
        let (family, block, pointer) = (self.family(call), self.block(call)?, self.pointer(call)?);
        let subject = call.subject.as_ref().ok_or("there is no block")?;
        let mut frees = self.frees_of(subject, call.op);
        if frees.is_empty() {
            // NULL goes to each function.
            let all = family.frees(call.op).filter(|it| self.profile.has(*it));
            frees.extend(all.map(|function| (function, BTreeSet::new())));
        }
        let size = block.as_ref().map_or("0".into(), |block| format!("{block}.asked"));
        let mut lines = [self.expect_intact(block.as_ref()), self.preparation()].concat();
        for (function, origins) in &frees {
            let made = self.on_family(*function, call, &pointer, &size)?;
            let is_void = function.result() == Type::Void;
            let made = if is_void { vec![made + ";"] } else { self.numeric(call, &made)? };
            let is_from = |origin: &String| Some(self.helper("FROM", &[block.as_ref()?, origin]));
            let conditions = origins.iter().filter(|_| frees.len() > 1).filter_map(is_from);
            lines.extend(when(conditions.reduce(|a, b| format!("{a} || {b}")).as_slice(), made));
        }
        lines.extend(match self.check() {
            Some(Check::Errno(allowed)) if self.scenario.is_none_or(|it| !it.op.allocates()) => {
                self.expect(&one_of("errno", allowed))
            }
            Some(Check::ErrnoUntouched) => self.expect("errno == EDOM"),
            Some(Check::Reported(is_due)) => self.expect_heard(*is_due, "-%p ", &[&pointer]),
            _ => Lines::new(),
        });
        if let Some(block) = block {
            let is_asked_for =
                self.calls.iter().any(|it| it.subject == Some(Handle::named(Handle::FREED)));
            let mut forgetting = Vec::from_iter(is_asked_for.then(|| self.set("freed", &pointer)));
            forgetting.push(self.helper("forget", &[&format!("&{block}")]) + ";");
            // Another heap than the block's own does not free it.
            let may_be_foreign =
                call.place.is_some() && self.profile.rules().receiver == Receiver::Heap;
            let is_own = may_be_foreign
                .then(|| self.receiver(call))
                .transpose()?
                .map(|heap| format!("{block}.heap == {heap}"));
            lines.extend(when(is_own.as_slice(), forgetting));
        }
        self.if_present(call, lines)
    }

    /// Asks for a block's usable size, and fills all of it.
    pub fn usable_size(&self, call: &Call) -> Written {
        let (block, pointer) = (self.block(call)?, self.pointer(call)?);
        let mut lines = self.expect_intact(block.as_ref());
        lines.extend(self.numeric(call, &self.port(Function::UsableSize, &[&pointer]))?);
        if let Some(Check::Apart(other)) = self.check() {
            let is_apart = |it: &str| {
                format!(
                    "{it}.at - {pointer} == 0 || {}",
                    self.helper("apart", &[it, &pointer, "result"])
                )
            };
            lines.extend(self.expect_for(*other, &[Kind::Block], is_apart)?);
        }
        lines.extend(
            block.map(|block| self.helper("fill_usable", &[&format!("&{block}"), "result"]) + ";"),
        );
        self.if_present(call, lines)
    }

    /// Checks the block at fault, or all of them.
    pub fn check_blocks(&self) -> Written {
        match self.checks {
            Checks::One(Check::Intact(victim)) => {
                self.expect_for(victim.key, &[Kind::Block], |it| self.helper("intact", &[it]))
            }
            _ if !self.in_thread
                && (matches!(self.checks, Checks::Basic) || self.died_outside_calls()) =>
            {
                Ok(self
                    .expect_that(&self.helper("all_intact", &[]), "a live block keeps its bytes"))
            }
            Checks::None | Checks::One(_) | Checks::Basic => Ok(Lines::new()),
        }
    }
}

/// What a block notes of the call that made it, where that decides how it is freed.
fn origin_name(family: &Family, op: Op) -> String {
    format!("\"{}.{}\"", family.name, op.name())
}

/// The condition that an error number is one of these.
pub fn one_of(value: &str, allowed: &[i32]) -> String {
    let name =
        |errno: i32| if errno == UNTOUCHED_ERRNO { "EDOM".into() } else { errno_name(errno) };
    Vec::from_iter(allowed.iter().map(|errno| format!("{value} == {}", name(*errno)))).join(" || ")
}
